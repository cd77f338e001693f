// A descriptor of a pipe or socket, with what the program knows about it, and the calls that manage it.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>

#include "tests/live/differential/generator/journal.h"
#include "tests/live/differential/generator/network.h"

namespace generator {

// What all the descriptors of one end have in common.
struct EndState {
  std::atomic<int> descriptors = 1;
  std::atomic<int> unread_messages = 0;
  // The error of a connect that has had its `failure`, and that no call has returned yet.
  std::atomic<int> reported_error = 0;
};

struct End {
  int fd = -1;
  std::string transport;
  int type = SOCK_STREAM;
  // Each of these is "" if events must lack it, and has no value if it is not specified.
  std::optional<std::string> channel;  // the program's own name for it
  std::optional<std::string> local;
  std::optional<std::string> remote;
  bool same_host = true;
  bool mptcp = false;
  bool reads = true;
  bool writes = true;
  // Another thread is in a call on it, so a close need not know whether it is final.
  bool in_use = false;
  // Its number is given to something else during the call, so a gap may take the event's place.
  bool reused = false;
  std::shared_ptr<EndState> state = std::make_shared<EndState>();
  std::shared_ptr<EndState> peer_state = std::make_shared<EndState>();

  bool is_pipe() const { return transport == "pipe"; }
  Event event(const std::string& kind) const;
  // A call on it failed with this error.
  void failed(const std::string& call, int error) const;
  // Its descriptor was closed, by whatever call.
  void closed() const;
  void close() const;
  // The same end, under another number that the caller has made.
  End copy_at(long number) const;
  // Moves it to a number that no other episode uses, so that no other thread can reuse the number.
  void move_aside();
};

// Its `fd` is negative if the kernel lacks the protocol.
End new_socket(int family, int type, int protocol = 0);
// The first of the descriptor numbers that only this episode uses.
int first_private_number();
constexpr int kPrivateNumbers = 16;

}  // namespace generator
