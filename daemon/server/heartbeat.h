// Sends a probe through the engine every so often, on a thread of its own.
//
// A beat therefore proves that events are being analysed, and none comes while the engine is stuck.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

namespace riarc::server {

class Heartbeat {
 public:
  using Clock = std::chrono::steady_clock;

  // `measure` returns the lag in nanoseconds, and may block.
  Heartbeat(std::function<std::uint64_t()> measure, std::function<void()> beat,
            Clock::duration period = std::chrono::seconds(1));

  // A shorter one takes effect at once.
  void set_period(Clock::duration period);

  // The last one measured, or how long the probe has been out if that is more. Never blocks.
  std::uint64_t lag_ns() const;

 private:
  mutable std::mutex mutex_;
  std::condition_variable_any stopped_;
  Clock::duration period_;
  std::uint64_t lag_ns_ = 0;
  std::optional<Clock::time_point> measuring_since_;
  std::jthread thread_;
};

}  // namespace riarc::server
