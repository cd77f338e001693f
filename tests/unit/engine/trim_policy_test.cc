// When the engine hands memory back.
#include <gmock/gmock.h>

#include "engine/allocator.h"

namespace riarc::engine {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

constexpr std::size_t kMuch = std::size_t{20} << 20U;

struct Second {
  std::size_t needed_bytes = 0;
  std::uint64_t events = 0;
};

// The seconds in which the policy says to trim. After the last second it must leave the engine free to sleep.
std::vector<std::size_t> trim_times(const std::vector<Second>& seconds) {
  TrimPolicy policy;
  std::vector<std::size_t> times;
  std::uint64_t events = 0;
  for (std::size_t i = 0; i < seconds.size(); ++i) {
    events += seconds[i].events;
    if (policy.should_trim(i * 1'000'000'000, seconds[i].needed_bytes, events)) times.push_back(i);
  }
  EXPECT_EQ(policy.due_ns(), std::nullopt);
  return times;
}

TEST(TrimPolicy, IgnoresATrickle) {
  EXPECT_THAT(trim_times({{2048, 3}, {4096, 20}, {2048, 5}, {}}), IsEmpty());
}

TEST(TrimPolicy, TrimsASecondAfterNeedsChangeEvenIfTheyHaveChangedBack) {
  EXPECT_THAT(trim_times({{kMuch}, {kMuch}, {kMuch}, {}, {}, {}}), ElementsAre(1, 4));
  EXPECT_THAT(trim_times({{kMuch}, {}, {}}), ElementsAre(1));
}

TEST(TrimPolicy, WaitsForSteadyWorkToThinOut) {
  EXPECT_THAT(trim_times({{0, 9000}, {0, 9000}, {0, 8000}, {0, 9000}, {0, 1000}, {0, 1000}, {}}),
              ElementsAre(4, 6));
}

// The children have gone, and their parent's obligations go only as it reaps them.
TEST(TrimPolicy, TrimsAgainAfterTheWorkThatOutlastsTheProcesses) {
  EXPECT_THAT(trim_times({{kMuch}, {kMuch}, {2048, 10'000}, {2048, 5000}, {0, 5000}, {}, {}}),
              ElementsAre(1, 3, 5));
}

}  // namespace
}  // namespace riarc::engine
