#include "tests/bench/workload/plan.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <random>

namespace workload {

std::vector<Task> plan_load(const std::string& profile, long workers, long requests, double seconds,
                            std::uint64_t seed) {
  using Random = std::mt19937_64;
  const double middle = seconds / 2;
  const double pinch = seconds;
  const std::map<std::string, std::function<double(Random&)>> profiles{
      {"steady", std::uniform_real_distribution(0.0, seconds)},
      {"pulse", std::normal_distribution(middle, seconds / 4)},
      {"burst", std::lognormal_distribution(std::log(middle * middle / std::hypot(pinch, middle)),
                                            std::sqrt(std::log1p(pinch * pinch / (middle * middle))))}};
  const auto& draw_start = profiles.at(profile);
  const auto mean = static_cast<double>(requests);
  std::normal_distribution draw_requests(mean, mean * 0.02);

  Random random(seed);
  std::vector<Task> tasks;
  while (std::ssize(tasks) < workers) {
    const double start_s = draw_start(random);
    if (start_s < 0 || start_s >= seconds) continue;
    tasks.push_back({start_s, static_cast<std::uint32_t>(std::max(1L, std::lround(draw_requests(random))))});
  }
  std::ranges::sort(tasks, {}, &Task::start_s);
  return tasks;
}

}  // namespace workload
