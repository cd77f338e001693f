#include "tests/explore/plan.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>

#include "base/error.h"

namespace riarc::explore {
namespace {

template <unsigned kProcesses, unsigned kExecs, unsigned kSends>
std::vector<std::string> up_to() {
  return all_scripts({kProcesses, kExecs, kSends});
}

}  // namespace

Size chosen_size() {
  constexpr auto kNames = std::to_array<std::string_view>({"small", "regular", "large", "full"});
  const char* name = std::getenv("RIARC_EXPLORE_SIZE");
  if (name == nullptr) return Size::kRegular;
  const auto* found = std::ranges::find(kNames, name);
  if (found == kNames.end()) throw Error("RIARC_EXPLORE_SIZE must be small, regular, large or full");
  return static_cast<Size>(found - kNames.begin());
}

// Names give the most processes, execs and sends of a tree.
std::vector<Family> families(Size size) {
  constexpr Conditions kPrompt{};
  constexpr Conditions kLate{.lag = Lag::kAnyOrder};
  constexpr Conditions kLossy{.lag = Lag::kAnyOrder, .losses = 2, .unwatch = true};
  constexpr Conditions kCrowded{.fills = 1, .settles = 1};
  constexpr Conditions kWorst{.lag = Lag::kAnyOrder, .losses = 1, .fills = 1, .settles = 1, .unwatch = true};
  constexpr Conditions kParked{.settles = 1, .unwatch = true, .parked_generation = 1};
  constexpr Orders kDistinct = Orders::kDistinct;

  std::vector<Family> plan;
  const auto from = [&](Size least, std::initializer_list<Family> more) {
    if (size >= least) plan.insert(plan.end(), more);
  };
  from(Size::kSmall, {{"p3_e0_s1", up_to<3, 0, 1>, kPrompt},
                      {"p2_e1_s1_late", up_to<2, 1, 1>, kLate},
                      {"p2_e1_s0_parked", up_to<2, 1, 0>, kParked},
                      {"p2_e0_s1_worst", up_to<2, 0, 1>, kWorst},
                      {"p4_e0_s0_distinct", up_to<4, 0, 0>, kPrompt, kDistinct},
                      {"p2_e1_s1_lossy_distinct", up_to<2, 1, 1>, kLossy, kDistinct}});
  from(Size::kRegular, {{"p4_e0_s0", up_to<4, 0, 0>, kPrompt},
                        {"p3_e1_s0", up_to<3, 1, 0>, kPrompt},
                        {"p3_e0_s0_parked", up_to<3, 0, 0>, {.parked_generation = 1}},
                        {"p2_e1_s0_worst", up_to<2, 1, 0>, kWorst},
                        {"p4_e1_s0_distinct", up_to<4, 1, 0>, kPrompt, kDistinct},
                        {"p4_e0_s1_late_distinct", up_to<4, 0, 1>, kLate, kDistinct},
                        {"p3_e1_s0_lossy_distinct", up_to<3, 1, 0>, kLossy, kDistinct}});
  from(Size::kLarge, {{"p3_e1_s1", up_to<3, 1, 1>, kPrompt},
                      {"p3_e0_s0_crowded", up_to<3, 0, 0>, kCrowded},
                      {"p3_e1_s1_lossy_distinct", up_to<3, 1, 1>, kLossy, kDistinct},
                      {"p4_e1_s0_late_distinct", up_to<4, 1, 0>, kLate, kDistinct}});
  from(Size::kFull, {{"p4_e1_s0", up_to<4, 1, 0>, kPrompt}});
  return plan;
}

std::uint64_t random_runs(Size size) {
  constexpr auto kRuns = std::to_array<std::uint64_t>({12, 150, 1000, 20000});
  return kRuns[static_cast<std::size_t>(size)];
}

}  // namespace riarc::explore
