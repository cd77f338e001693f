// The daemon's half of the protocol with one client. It does no I/O: the caller gives it the bytes that the
// client sent, and sends the bytes that it produces.
//
// It holds at most one unfinished request, kMaxOpenCalls answers, and kBatchBytes plus one frame of output.
// After a frame that it cannot read it gives one error, and is finished.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <string>
#include <string_view>

#include "proto/frame.h"
#include "server/handler.h"

namespace riarc::server {

inline constexpr std::size_t kMaxOpenCalls = 16;
inline constexpr std::size_t kBatchBytes = std::size_t{64} << 10U;

class ClientSession {
 public:
  ClientSession(Handler& handler, Peer peer);

  // Only while wants_input().
  void receive(std::string_view bytes);
  // The client has closed its sending side. Its open calls are still answered, but subscriptions do not wait
  // for anything new.
  void end_input();
  // The session ends once the open calls have.
  void stop_taking_requests();
  // Ends with this error.
  void fail(const std::exception& error);

  // The next bytes to send, if there are any.
  std::string produce();

  bool wants_input() const { return state_ == State::kOpen && needs_bytes_; }
  bool finished() const { return state_ == State::kFinished && out_.empty(); }
  // Whether the client has yet to send its first request, or the rest of one.
  bool awaits_request() const { return wants_input() && (requests_ == 0 || reader_.holds_bytes()); }
  std::uint64_t requests() const { return requests_; }
  // The cause given to fail(), or "".
  const std::string& fault() const { return fault_; }

 private:
  enum class State : std::uint8_t { kOpen, kInputEnded, kStopping, kFinished };
  struct Call {
    std::uint64_t id;
    Answer answer;
  };

  bool take_request();
  void start(const v1::Request& request);
  bool step_calls();
  Step step(Call& call);
  void send_error(std::uint64_t id, const std::exception& error);

  Handler& handler_;
  Peer peer_;
  State state_ = State::kOpen;
  proto::FrameReader reader_;
  bool needs_bytes_ = true;  // the reader holds no whole frame
  bool holding_ = false;     // a call said kHold in the last round
  std::uint64_t requests_ = 0;
  std::deque<Call> calls_;
  std::string out_;
  std::string fault_;
};

}  // namespace riarc::server
