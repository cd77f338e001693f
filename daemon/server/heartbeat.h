// Measures the engine's lag every so often, on a thread of its own, and calls `beat` after each measurement.
//
// A measurement has to pass through the engine's threads. A beat therefore proves that events are being
// analysed, and none comes while the engine is stuck.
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

  // A shorter period takes effect at once.
  void set_period(Clock::duration period);

  // The last lag measured, or how long the current measurement has taken if that is more. Never blocks.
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
