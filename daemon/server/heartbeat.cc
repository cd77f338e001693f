#include "server/heartbeat.h"

#include <algorithm>
#include <utility>

namespace riarc::server {

Heartbeat::Heartbeat(std::function<std::uint64_t()> measure, std::function<void()> beat,
                     Clock::duration period)
    : period_(period),
      thread_([this, measure = std::move(measure), beat = std::move(beat)](const std::stop_token& stop) {
        std::unique_lock lock(mutex_);
        while (!stop.stop_requested()) {
          measuring_since_ = Clock::now();
          lock.unlock();
          const std::uint64_t lag = measure();
          beat();
          lock.lock();
          lag_ns_ = lag;
          measuring_since_.reset();
          const Clock::duration waited = period_;
          stopped_.wait_for(lock, stop, waited, [&] { return period_ < waited; });
        }
      }) {}

void Heartbeat::set_period(Clock::duration period) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(period_, period) > period) stopped_.notify_one();
}

std::uint64_t Heartbeat::lag_ns() const {
  const std::lock_guard lock(mutex_);
  if (!measuring_since_) return lag_ns_;
  return std::max<std::uint64_t>(lag_ns_, std::chrono::nanoseconds(Clock::now() - *measuring_since_).count());
}

}  // namespace riarc::server
