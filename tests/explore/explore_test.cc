#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <iostream>
#include <string>

#include "tests/explore/plan.h"

namespace riarc::explore {
namespace {

void expect_sound(const Outcome& outcome, std::size_t trees) {
  std::cout << outcome.states << " states in " << trees << " trees\n";
  EXPECT_EQ(outcome.fault, "") << outcome.how;
}

constexpr auto kByName = [](const auto& row) { return row.param.name; };

TEST(Scripts, CoverEveryTreeAndGrouping) {
  EXPECT_THAT(all_scripts({2, 0, 1}),
              testing::UnorderedElementsAre("", "s", "()", "s()", "(s)", "()s", "[]", "s[]", "[s]", "[]s"));
  // There are 1, 1, 2 and 5 ordered trees with n = 0 to 3 forks, each with 2^n groupings. An exec of either
  // sort fits in 2n + 1 places.
  EXPECT_EQ(all_scripts({4, 0, 0}).size(), 1 + 1 * 2 + 2 * 4 + 5 * 8);
  EXPECT_EQ(all_scripts({4, 1, 0}).size(), 51 + 2 * (1 + 2 * 3 + 8 * 5 + 40 * 7));
}

struct Arrangement {
  std::string name;
  std::string script;
};

class PaperArrangement : public testing::TestWithParam<Arrangement> {};

TEST_P(PaperArrangement, IsSound) {
  expect_sound(search_all({GetParam().script}, {.lag = Lag::kAnyOrder}, Orders::kAll), 1);
}

// Figure 2a: P forks Q and sends to it, and Q then forks R. The paper does not spell out C3 and C4, the two
// groupings that remain; R can share P's tracer without Q only as P's child. C6 monitors just P, and C7 just
// P and Q. The other processes stay with P's tracer, so the tracers do as in C5, and all events are checked.
INSTANTIATE_TEST_SUITE_P(Explore, PaperArrangement,
                         testing::Values(Arrangement{"C1", "[s[]]s"}, Arrangement{"C2", "(s[])s"},
                                         Arrangement{"C3", "[s()]s"}, Arrangement{"C4", "[s]s()"},
                                         Arrangement{"C5_C6_C7", "(s())s"}),
                         kByName);

class EveryInterleaving : public testing::TestWithParam<Family> {};

TEST_P(EveryInterleaving, IsSound) {
  const Family& family = GetParam();
  const std::vector<std::string> scripts = family.scripts();
  expect_sound(search_all(scripts, family.conditions, family.orders), scripts.size());
}

INSTANTIATE_TEST_SUITE_P(Explore, EveryInterleaving, testing::ValuesIn(families(chosen_size())), kByName);

TEST(RandomSchedules, AreSound) {
  if (const char* seed = std::getenv("RIARC_EXPLORE_SEED")) {
    expect_sound(search_at_random(std::stoull(seed), 1), 1);
    return;
  }
  const std::uint64_t runs = random_runs(chosen_size());
  const Outcome outcome = search_at_random(1, runs);
  expect_sound(outcome, runs);
  for (std::size_t i = 0; i < outcome.steps.size(); ++i) {
    std::cout << "  " << kActionNames[i] << ": " << outcome.steps[i] << '\n';
    EXPECT_GT(outcome.steps[i], 0) << "no schedule had the step " << kActionNames[i];
  }
}

TEST(Seeds, RepeatTheirRun) {
  const Outcome first = search_at_random(7, 1);
  EXPECT_EQ(search_at_random(7, 1).steps, first.steps);
  EXPECT_NE(search_at_random(8, 1).steps, first.steps);
}

}  // namespace
}  // namespace riarc::explore
