// The benchmarks' workloads and monitors do what the figures claim. Nothing here is timed.
#include <algorithm>

#include "tests/bench/workload/plan.h"
#include "tests/live/trace.h"

namespace riarc::test {
namespace {

const std::string kWorkload = RIARC_BINARY_DIR "/tests/bin/workload";
const std::string kMonitors = RIARC_SOURCE_DIR "/tests/bench/monitors/";

// How many of 10,000 workers start in each quarter of the time.
std::vector<int> quarters(const std::string& profile) {
  std::vector<int> counts(4);
  for (const workload::Task& task : workload::plan_load(profile, 10000, 100, 4, 1))
    ++counts.at(static_cast<std::size_t>(task.start_s));
  return counts;
}

TEST(LoadPlan, FollowsItsProfileAndItsSeed) {
  for (const int count : quarters("steady")) EXPECT_NEAR(count, 2500, 150);
  const std::vector<int> pulse = quarters("pulse");
  EXPECT_NEAR(pulse[0], 1424, 150);
  EXPECT_NEAR(pulse[2], 3576, 150);
  const std::vector<int> burst = quarters("burst");
  EXPECT_NEAR(burst[0], 6070, 150);
  EXPECT_TRUE(std::ranges::is_sorted(burst, std::greater{}));
  EXPECT_EQ(workload::plan_load("burst", 50, 100, 1, 7), workload::plan_load("burst", 50, 100, 1, 7));
  EXPECT_NE(workload::plan_load("burst", 50, 100, 1, 7), workload::plan_load("burst", 50, 100, 1, 8));
}

TEST(Load, SatisfiesItsMonitorsWithATracerEachAndWithOne) {
  RIARC_NEED_LIVE();
  const Command load{kWorkload, "load", "profile=burst", "workers=100", "requests=50", "seconds=1", "seed=3"};
  std::uint64_t requests = 0;
  for (const workload::Task& task : workload::plan_load("burst", 100, 50, 1, 3)) requests += task.requests;
  for (const bool centralised : {false, true}) {
    Command verb{"run", "-m", kMonitors + "numbered.riarc"};
    if (centralised) verb = verb + Command{"-m", kMonitors + "centralised.riarc"};
    const Report report = Session(verb, load).finish();
    EXPECT_EQ(report.result.status, 0) << report.result.err;
    EXPECT_EQ(report.summary.at("events"), 2 + 3 * 100UL + 4 * requests);
    EXPECT_EQ(report.summary.at("satisfied"), centralised ? 103 : 102);
    EXPECT_EQ(report.summary.at("tracers_created"), centralised ? 1 : 101);
  }
}

}  // namespace
}  // namespace riarc::test
