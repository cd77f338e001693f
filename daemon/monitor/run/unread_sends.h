// The sends in one direction of a channel whose bytes have not all been received yet.
//
// Counting bytes tells which send a receive begins in, if the order of the sends is known. It is not known
// for calls that ran at the same time, and a process outside the tree may write or read too. So the first
// bytes of each receive are compared with the send's. Sends that still cannot be told apart are merged, and
// keep their process only if they all have the same.
#pragma once

#include <array>
#include <cstdint>
#include <list>
#include <optional>
#include <vector>

#include "event/event.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

// The clear text of TLS is matched in the same way, apart from the encrypted bytes.
inline constexpr KindSet kSendKinds{Kind::kSend, Kind::kTlsSend};
inline constexpr KindSet kReceiveKinds{Kind::kRecv, Kind::kTlsRecv};

struct SendId {
  ProcessId process = 0;  // 0 if it is not known
  Pid pid = 0;
  std::uint64_t seq = 0;
};

class UnreadSends {
 public:
  // The call that reported a send ran between these times.
  struct Span {
    std::uint64_t began_ns = 0;
    std::uint64_t ended_ns = 0;
  };
  // The calls under way that a receive has not been able to wait for.
  struct Unreported {
    std::uint64_t count = 0;
    ProcessId process = 0;  // if there is just one, and it is a member's
    Pid pid = 0;
  };

  // `exact`: no bytes are in the channel but those of the sends that will be added.
  UnreadSends(bool keeps_messages, bool exact) : keeps_messages_(keeps_messages), exact_(exact) {}

  // `certain` is false if the process may not be a member. Returns whether this is the end of the call that
  // unfinished() has named.
  bool add(const Event& send, Span span, bool certain);
  // Whether sends that had returned before that time, and `more` bytes, account for all of the receive.
  bool covers(const Event& recv, std::uint64_t before_ns = UINT64_MAX, std::uint64_t more = 0) const;
  // Whether the bytes that were compared show that no other send has a part in the receive.
  bool confirms(const Event& recv) const;
  // Takes the receive's bytes. Returns its sender, or nothing if that is outside the tree. Adds to `begun`,
  // unless it is null, the sends whose first byte it is known to have got.
  std::optional<SendId> take(const Event& recv, const Unreported& unreported, std::vector<SendId>* begun);

  // Sends or receives may have been missed.
  void lose();
  // Makes room, at the price of knowing less.
  void merge_all() { merge(pieces_.end()); }

  bool exact() const { return exact_; }
  bool had_sender() const { return latest_ != 0; }
  // Whether the unread bytes are all from that process.
  bool has_only(ProcessId process) const;
  bool had_outsider() const { return had_outsider_; }
  bool had_several_senders() const { return had_several_senders_; }
  std::uint64_t bytes() const { return bytes_; }
  std::size_t size() const { return pieces_.size(); }
  // The process whose send has had bytes received, but has not returned. 0 if there is none.
  ProcessId unfinished() const { return unfinished_.process; }
  // Whether the latest send is of this call.
  bool has_reported(ProcessId process, std::uint64_t began_ns) const {
    return latest_ == process && latest_began_ns_ == began_ns;
  }

 private:
  struct Piece {
    SendId from;
    Span span;
    std::uint64_t left = 0;
    std::uint64_t taken = 0;
    bool merged = false;
    std::uint8_t head_bytes = 0;
    std::array<char, kComparedBytes> head{};
  };
  using Pieces = std::list<Piece>;
  enum class Likeness : std::uint8_t { kDiffers, kUntold, kSame };

  static Likeness compare(const Piece& piece, const Event& recv, std::uint64_t offset);
  template <typename Visit>
  void each_rival(const Event& recv, Visit visit) const;
  bool may_begin(const Event& recv) const;
  Pieces::iterator choose(const Event& recv, std::uint64_t offset);
  void merge(Pieces::iterator end);
  std::optional<SendId> take_bytes(const Event& recv, const Unreported& unreported,
                                   std::vector<SendId>* begun);
  std::optional<SendId> take_message(const Event& recv, std::vector<SendId>* begun);
  void owe(std::uint64_t bytes, const Event& recv, const Unreported& unreported);
  void note_drained(const Event& recv);

  Pieces pieces_;  // in the order in which they were added
  std::uint64_t bytes_ = 0;
  // Bytes that were received, by `owed_ns_`, from calls that had not returned.
  std::uint64_t owed_ = 0;
  std::uint64_t owed_ns_ = 0;
  SendId unfinished_;
  ProcessId latest_ = 0;
  std::uint64_t latest_began_ns_ = 0;
  bool keeps_messages_;
  bool exact_;
  bool owed_is_mixed_ = false;  // those bytes may be of several calls
  bool had_outsider_ = false;
  bool had_several_senders_ = false;
};

}  // namespace riarc::monitor
