// The two ways to choose a world's steps: all of them, or at random. Each stops at the first fault.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "tests/explore/script.h"
#include "tests/explore/step.h"

namespace riarc::explore {

enum class Orders : std::uint8_t {
  kAll,
  kDistinct,  // only one of the schedules that differ just in when an independent step is taken
};

struct Outcome {
  std::uint64_t states = 0;
  std::array<std::uint64_t, kActionNames.size()> steps{};  // by Action
  std::string fault;                                       // empty if all is well
  std::string how;                                         // to get there again
};

// Every state that each of the scripts can reach.
Outcome search_all(const std::vector<std::string>& scripts, Conditions conditions, Orders orders);

// One run per seed. The seed decides the tree, the conditions and the schedule.
Outcome search_at_random(std::uint64_t first_seed, std::uint64_t seeds);

}  // namespace riarc::explore
