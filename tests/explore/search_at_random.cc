#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "tests/explore/fingerprint.h"
#include "tests/explore/search.h"
#include "tests/explore/world.h"

namespace riarc::explore {
namespace {

// Even odds would keep every queue short. So each action and each actor has a speed, and these change now
// and then: a tracer, a ring or the source stalls while the others run far ahead.
class Scheduler {
 public:
  explicit Scheduler(std::mt19937_64& random) : random_(random) {}

  Step choose(const std::vector<Step>& steps) {
    if (steps_left_-- == 0) change_speeds();
    sums_.clear();
    std::uint64_t sum = 0;
    for (const Step& step : steps) sums_.push_back(sum += weight(step));
    return steps[std::ranges::upper_bound(sums_, random_() % sum) - sums_.begin()];
  }

 private:
  void change_speeds() {
    steps_left_ = random_() % 1000;
    salt_ = random_();
    for (std::uint64_t& speed : speeds_) speed = std::uint64_t{256} << (random_() % 7);
    // These would be used up before the tree has grown, or cut most of it off.
    speed_of(Action::kFill) /= 128;
    speed_of(Action::kUnwatch) /= 256;
    speed_of(Action::kLose) = speed_of(Action::kRun) / 32;
  }

  std::uint64_t& speed_of(Action action) { return speeds_[static_cast<std::size_t>(action)]; }

  std::uint64_t weight(const Step& step) {
    const bool stalled = digest(salt_ + step.actor) % 4 == 0;
    return speed_of(step.action) * (stalled ? 1 : 64);
  }

  std::mt19937_64& random_;
  std::uint64_t steps_left_ = 0;
  std::uint64_t salt_ = 0;
  std::array<std::uint64_t, kActionNames.size()> speeds_{};
  std::vector<std::uint64_t> sums_;
};

void run_seed(std::uint64_t seed, Outcome& outcome) {
  std::mt19937_64 random(seed);
  const auto below = [&](unsigned limit) { return static_cast<unsigned>(random() % limit); };
  const unsigned processes = 100 + below(301);
  const Script script(random_script({processes, below(processes), below(3 * processes)}, random));
  World world(script, {.lag = Lag::kRings,
                       .losses = below(4) == 0 ? 0 : below(processes / 4),
                       .fills = below(4) == 0 ? 0 : below(processes),
                       .settles = below(processes),
                       .unwatch = below(4) == 0,
                       .parked_generation = below(4)});
  Scheduler scheduler(random);
  while (world.fault().empty()) {
    const std::vector<Step> steps = world.steps();
    if (steps.empty()) {
      world.finish();
      break;
    }
    const Step step = scheduler.choose(steps);
    world.take(step);
    ++outcome.states;
    ++outcome.steps[static_cast<std::size_t>(step.action)];
  }
  outcome.fault = world.fault();
}

}  // namespace

Outcome search_at_random(std::uint64_t first_seed, std::uint64_t seeds) {
  Outcome outcome;
  for (std::uint64_t i = 0; i < seeds; ++i) {
    run_seed(first_seed + i, outcome);
    if (outcome.fault.empty()) continue;
    outcome.how = fmt::format("seed {0}; to repeat: RIARC_EXPLORE_SEED={0} ctest -R RandomSchedules -V",
                              first_seed + i);
    break;
  }
  return outcome;
}

}  // namespace riarc::explore
