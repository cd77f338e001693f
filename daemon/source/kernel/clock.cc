#include "source/kernel/clock.h"

#include <ctime>
#include <fstream>
#include <string>

namespace riarc::source {
namespace {

constexpr std::int64_t kSecondNs = 1'000'000'000;

std::int64_t read_ns(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return now.tv_sec * kSecondNs + now.tv_nsec;
}

}  // namespace

KernelClock::KernelClock() {
  std::ifstream offsets("/proc/self/timens_offsets");
  std::string clock;
  std::int64_t seconds = 0;
  std::int64_t nanoseconds = 0;
  while (offsets >> clock >> seconds >> nanoseconds) {
    if (clock == "monotonic") offset_ns_ = seconds * kSecondNs + nanoseconds;
  }
}

std::uint64_t KernelClock::now_ns() const {
  return read_ns(CLOCK_MONOTONIC) - offset_ns_;
}

std::int64_t KernelClock::epoch_ns() const {
  return read_ns(CLOCK_REALTIME) - static_cast<std::int64_t>(now_ns());
}

}  // namespace riarc::source
