// How much of the time since a request counts towards its deadline.
//
// The time does not count while the traced side is not the one that keeps the other waiting. The decoder
// keeps this up to date, and a rule asks only when a deadline seems to have passed.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "event/uncertainty.h"

namespace riarc {

// Adds up the periods in which a clock stands still.
class Pauses {
 public:
  void begin(std::uint64_t time_ns) { since_ns_ = since_ns_.value_or(time_ns); }
  void end(std::uint64_t time_ns) {
    ended_ns_ = total_ns(time_ns);
    since_ns_.reset();
  }

  bool paused() const { return since_ns_.has_value(); }
  std::uint64_t total_ns(std::uint64_t time_ns) const {
    return ended_ns_ + time_ns - std::min(since_ns_.value_or(time_ns), time_ns);
  }

 private:
  std::uint64_t ended_ns_ = 0;
  std::optional<std::uint64_t> since_ns_;
};

struct RequestClock {
  std::shared_ptr<const Pauses> connection;  // null until that has had a pause
  std::uint64_t paused_before_ns = 0;        // the connection's total at the request, or at the restart
  std::uint64_t restarted_ns = 0;            // at the latest part of an answer whose status comes last
  bool stopped = false;                      // nothing is owed for now
  bool answered = false;
  UncertaintyPtr doubt;   // it may have been answered unseen, or need no answer
  UncertaintyPtr excuse;  // it has not been answered, but that may be right

  void restart(std::uint64_t time_ns) {
    restarted_ns = time_ns;
    paused_before_ns = connection ? connection->total_ns(time_ns) : 0;
  }

  std::uint64_t paused_ns(std::uint64_t time_ns) const {
    return connection ? std::max(connection->total_ns(time_ns), paused_before_ns) - paused_before_ns : 0;
  }
};

}  // namespace riarc
