// A limit on a rate: kBurst things may happen at once, and one more is allowed for each period that passes.
#pragma once

#include <algorithm>
#include <cstdint>

namespace riarc::monitor {

inline constexpr std::uint64_t kNever = UINT64_MAX;

// A typed trace can have any time, so the sum stops at kNever.
constexpr std::uint64_t time_after(std::uint64_t time_ns, std::uint64_t duration_ns) {
  return time_ns + std::min(duration_ns, kNever - time_ns);
}

template <std::uint64_t kBurst, std::uint64_t kPeriodNs>
class Allowance {
 public:
  // The earliest time at which one more is allowed.
  std::uint64_t next_ns() const { return full_ns_ - std::min(full_ns_, (kBurst - 1) * kPeriodNs); }
  void take(std::uint64_t time_ns) { full_ns_ = time_after(std::max(full_ns_, time_ns), kPeriodNs); }

 private:
  std::uint64_t full_ns_ = 0;  // when a whole burst will be allowed again
};

}  // namespace riarc::monitor
