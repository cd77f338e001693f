// The instances of a partition that wait for time to pass, earliest first. One that is destroyed drops out.
#pragma once

#include <boost/intrusive/set.hpp>
#include <optional>

#include "monitor/run/instance.h"

namespace riarc::monitor {

class Timers {
 public:
  // After anything that may have changed its wake time. A busy server sets and meets a deadline with each
  // request, so a timer that has become too early is left to run out.
  void update(Instance& instance) {
    const std::uint64_t wake_ns = instance.wake_time_ns();
    if (wake_ns < instance.timer_ns) move(instance, wake_ns);
  }

  // After it has been woken, or has ended.
  void restart(Instance& instance) { move(instance, instance.wake_time_ns()); }

  // The earliest instance that waits for this time or an earlier one, or null.
  Instance* due(std::uint64_t time_ns) {
    return !waiting_.empty() && waiting_.begin()->timer_ns <= time_ns ? &*waiting_.begin() : nullptr;
  }

  std::optional<std::uint64_t> earliest_ns() const {
    return waiting_.empty() ? std::nullopt : std::optional(waiting_.begin()->timer_ns);
  }

 private:
  [[gnu::noinline]] void move(Instance& instance, std::uint64_t wake_ns) {
    instance.timer.unlink();
    instance.timer_ns = wake_ns;
    if (wake_ns != kNever) waiting_.insert(instance);
  }

  struct Earlier {
    bool operator()(const Instance& a, const Instance& b) const { return a.timer_ns < b.timer_ns; }
  };

  boost::intrusive::multiset<
      Instance, boost::intrusive::member_hook<Instance, decltype(Instance::timer), &Instance::timer>,
      boost::intrusive::compare<Earlier>, boost::intrusive::constant_time_size<false>>
      waiting_;
};

}  // namespace riarc::monitor
