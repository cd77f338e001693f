// When each worker of a load starts and how many requests it gets, after the RIARC paper's appendix C.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace workload {

struct Task {
  double start_s = 0;
  std::uint32_t requests = 0;

  friend bool operator==(const Task&, const Task&) = default;
};

// In the order of their starts, all within `seconds`. The profile is "steady" (uniform, so Poisson arrivals),
// "pulse" (normal, spread a quarter of the time) or "burst" (log-normal, pinch equal to the time).
std::vector<Task> plan_load(const std::string& profile, long workers, long requests, double seconds,
                            std::uint64_t seed);

}  // namespace workload
