// Whether an answer that carries no id may be taken for that of the oldest request that was seen.
//
// On a connection that was joined part of the way, earlier requests may still be unanswered. A client that
// waits for each answer has none when it asks again. One that pipelines may have any number, until its turns
// show that the answers have caught up.
#pragma once

#include <cstdint>
#include <utility>

#include "base/durations.h"

namespace riarc::decode {

class Pairing {
 public:
  explicit Pairing(bool from_start) : basis_(from_start ? Basis::kStart : Basis::kLockStep) {}

  bool holds() const { return basis_ != Basis::kNone; }
  bool pipelines() const { return pipelines_; }

  // Requests or answers may have gone by unseen.
  void lose() {
    basis_ = pipelines_ ? Basis::kNone : Basis::kLockStep;
    clean_turns_ = 0;
    answered_ = paired_in_lock_step_ = false;
  }

  void note_start() { basis_ = Basis::kStart; }

  // The server has sent what fits no request that was seen.
  void note_stray_answer() { pipelines_ |= basis_ != Basis::kStart; }

  // This and note_request() return true if answers have been paired that now turn out to be in doubt.
  bool note_pipelining() {
    pipelines_ = true;
    if (basis_ != Basis::kLockStep) return false;
    basis_ = Basis::kNone;
    return paired_in_lock_step_;
  }

  bool note_request(bool behind_another, std::uint64_t time_ns) {
    const bool begins_turn = std::exchange(answered_, false);
    if (behind_another) {
      if (begins_turn && !std::exchange(overlaps_, true)) clean_turns_ = 0;
      return note_pipelining();
    }
    if (basis_ == Basis::kStart || basis_ == Basis::kCleanTurns || !begins_turn) return false;
    // A client that keeps a fixed number under way asks again at once, and would pass for one that waits.
    const bool clean = !overlaps_ || time_ns >= answered_ns_ + kRestNs;
    if (clean && ++clean_turns_ == kCleanTurnsNeeded) basis_ = Basis::kCleanTurns;
    return false;
  }

  void note_answer(std::uint64_t time_ns) {
    answered_ = true;
    answered_ns_ = time_ns;
    paired_in_lock_step_ |= basis_ == Basis::kLockStep;
  }

 private:
  // What shows that no earlier request is unanswered.
  enum class Basis : std::uint8_t { kStart, kCleanTurns, kLockStep, kNone };

  // One turn can have as many answers as requests by chance.
  static constexpr std::uint8_t kCleanTurnsNeeded = 8;
  static constexpr std::uint64_t kRestNs = kSecondNs / 10;

  std::uint64_t answered_ns_ = 0;
  Basis basis_;
  std::uint8_t clean_turns_ = 0;
  bool pipelines_ = false;
  bool overlaps_ = false;  // the client has asked again when only some of its requests had been answered
  bool answered_ = false;  // since the latest request
  bool paired_in_lock_step_ = false;
};

}  // namespace riarc::decode
