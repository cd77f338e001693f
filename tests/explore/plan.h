// What is explored at each size. A size covers all that the smaller ones do.
//
// RIARC_EXPLORE_SIZE is small (the default under sanitizers), regular (the default), large or full. The last
// two outlast ctest's time limit, so run riarc_explore_test itself.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/explore/search.h"

namespace riarc::explore {

enum class Size : std::uint8_t { kSmall, kRegular, kLarge, kFull };

struct Family {
  std::string name;
  std::vector<std::string> (*scripts)();
  Conditions conditions;
  Orders orders = Orders::kAll;
};

Size chosen_size();
std::vector<Family> families(Size size);
std::uint64_t random_runs(Size size);

}  // namespace riarc::explore
