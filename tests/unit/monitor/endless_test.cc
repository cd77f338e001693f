// An instance that never ends must go on reporting: violations, doubts and counts.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "monitor/run/rule_record.h"
#include "tests/unit/monitor/harness.h"

namespace riarc::monitor::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Endless : public testing::Test {
 protected:
  void start(const std::string& rule, const char* first = "0 1 exec /a", const char* scope = "process any") {
    runner_.emplace(compile(fmt::format("monitor m for {} {{ rule r: {} }}", scope, rule)));
    runner_->observe(first);
  }
  void at(std::uint64_t ms, const std::string& event, int times = 1) {
    for (int i = 0; i < times; ++i) runner_->observe(fmt::format("{} 1 {}", ms, event));
  }
  void end_window(std::uint64_t ms, Pid pid = 1) {
    runner_->observe(fmt::format("{} {} end \"{}\"", ms, pid, kWindowEnded));
  }

  // The verdicts since the last call, up to this time.
  std::vector<Verdict> until(std::uint64_t ms) {
    runner_->advance(ms * kMsNs);
    for (const auto& partition : runner_->partitions) partition->publish_counts();
    return std::exchange(runner_->verdicts, {});
  }

  static std::uint64_t violations_in(const std::vector<Verdict>& verdicts) {
    std::uint64_t sum = 0;
    for (const Verdict& verdict : verdicts) sum += verdict.violations();
    return sum;
  }

  std::optional<MonitorRunner> runner_;
};

TEST_F(Endless, ABurstIsSummedUpASecondLaterAndCountedAtOnce) {
  start("never send then signal SIGUSR1");
  at(5, "send 1", 150);
  EXPECT_EQ(until(1005).size(), kViolationBurst);
  EXPECT_EQ(runner_->activity.violations, 150);
  EXPECT_EQ(runner_->reactions.size(), 150);
  const std::vector<Verdict> sum = until(1006);
  ASSERT_THAT(headlines(sum), ElementsAre("violated r 1 1005"));
  EXPECT_EQ(sum[0].repeats, 50);

  at(4000, "send 1");
  EXPECT_EQ(until(4000).at(0).repeats, 0);
  at(200'000, "send 1", 150);
  EXPECT_EQ(until(200'000).size(), kViolationBurst);
  at(200'001, "exit");
  EXPECT_EQ(until(200'001).at(0).repeats, 50);
}

TEST_F(Endless, AFloodOfMissedDeadlinesGivesAVerdictASecondWheneverTimeIsAdvanced) {
  const auto set = compile("monitor m for process any { rule r: after recv expect send within 30ms }");
  std::string text = "0 1 exec /a\n";
  for (int ms = 0; ms < 60'000; ms += 4) text += fmt::format("{} 1 recv 1\n", ms);
  const Trace trace = parse_trace(text);
  const std::vector<Verdict> verdicts = MonitorRunner(set).play(trace).verdicts;
  EXPECT_EQ(violations_in(verdicts), 15'000);
  EXPECT_NEAR(static_cast<double>(verdicts.size()), kViolationBurst + 60, 1);
  Random random(1);
  EXPECT_EQ(explanations(MonitorRunner(set).play(trace, &random).verdicts), explanations(verdicts));
}

TEST_F(Endless, TheLastHourOfAYearIsReportedAsTheFirst) {
  constexpr std::uint64_t kHourMs = 3'600'000;
  start("after recv(channel: c) expect send(channel == c) within 1s");
  Event request = parse_event("0 1 recv 1");
  for (std::uint64_t ms = 0; ms < kHourMs * 24 * 365; ms += kHourMs) {
    request.time_ns = ms * kMsNs;
    for (int i = 0; i < 103; ++i) runner_->observe(request);
    const std::vector<Verdict> verdicts = until(ms + 2001);
    ASSERT_EQ(verdicts.size(), kViolationBurst + 1) << ms;
    ASSERT_EQ(violations_in(verdicts), 103) << ms;
    at(ms + 3000, "gap recv");
    at(ms + 3001, "send 2");
    ASSERT_THAT(headlines(until(ms + 3101)), ElementsAre(fmt::format("inconclusive r 1 {}", ms + 3000)));
  }
}

TEST_F(Endless, GapsAreReportedAsTheyComeAtALimitedRate) {
  start("never send");
  at(10, "gap recv");
  std::size_t count = 0;
  for (std::uint64_t ms = 100; ms < 600'100; ms += 100) {
    at(ms, "gap send");
    const std::size_t more = until(ms + 1).size();
    EXPECT_TRUE(ms != 200 || more == 1);
    count += more;
  }
  EXPECT_EQ(count, kInconclusiveBurst + 9);
}

TEST_F(Endless, ARuleThatStaysUnsureSaysSoOnceAMinute) {
  start("send requires recv", "0 1 attach /a");
  for (std::uint64_t ms = 1000; ms <= 150'000; ms += 1000) at(ms, "send 1");
  at(151'000, "exit");
  EXPECT_THAT(headlines(until(151'000)),
              ElementsAre("inconclusive r 1 1000", "inconclusive r 1 123000", "inconclusive r 1 62000"));
}

TEST_F(Endless, EachFormCountsWhatItChecked) {
  const std::vector<std::pair<std::string, std::uint64_t>> cases{
      {"never send(channel == 9)", 3},
      {"never fork", 0},
      {"at most 5 send(channel == 9) or recv per 1s", 5},
      {"after recv(channel == 1) expect send", 1},
      {"after recv(channel == 9) expect send", 0},
      {"after recv never fork", 2},
      {"send(channel == 1) requires recv", 2},
      {"machine { always { recv(channel: c) -> Open(c) } state Open(c) { fork -> fail } }", 2},
  };
  for (const auto& [rule, checked] : cases) {
    start(rule);
    for (const char* event : {"recv 1", "recv 2", "send 1", "send 1", "send 2"}) at(1, event);
    EXPECT_THAT(until(2), IsEmpty()) << rule;
    EXPECT_EQ(runner_->activity.checked, checked) << rule;
    at(2, "exit");
    EXPECT_EQ(until(2).at(0).checked, checked) << rule;
    EXPECT_EQ(runner_->activity.checked, checked) << rule;
  }
}

TEST_F(Endless, AWindowCountsWhatIsNotDueAndFailsWhatIsLate) {
  const std::string rule = "after recv(channel: c) expect send(channel == c) within 100ms";
  start(rule, "0 1 exec /a", "tree root");
  at(1, "fork 2");
  at(150, "recv 1 flow=1", 2);
  end_window(200);
  runner_->observe("201 2 recv 2");
  end_window(400, 2);
  const std::vector<Verdict> verdicts = until(1000);
  ASSERT_THAT(headlines(verdicts), ElementsAre("satisfied r 1 200"));
  EXPECT_EQ(verdicts[0].not_due, 2);

  start(rule);
  at(50, "recv 1");
  at(150, "recv 2");
  end_window(200);
  EXPECT_THAT(headlines(until(1000)), ElementsAre("violated r 1 150"));
  EXPECT_EQ(runner_->activity.not_due, 1);

  start(rule);
  at(50, "gap recv");
  end_window(200);
  EXPECT_THAT(headlines(until(1000)), ElementsAre("inconclusive r 1 50"));
}

TEST_F(Endless, AStateFromBeforeTheAttachMattersOnlyIfItsDeadlineIsMissed) {
  const std::string rule = R"(machine {
    always { recv(data == "start", channel: c) -> Reading(c) }
    state Reading(c) { recv(channel == c, data == "end") -> Owed(c)  send(channel == c) -> done }
    state Owed(c) within 10ms { send(channel == c) -> done } })";
  const auto outcome = [&](const std::vector<const char*>& events) {
    start(rule, "0 1 attach /a");
    for (const char* event : events) at(1, event);
    end_window(100);
    return headlines(until(100));
  };
  const char* end = R"(recv 1 "end")";
  EXPECT_THAT(outcome({end, "send 1"}), ElementsAre("satisfied r 1 100"));
  EXPECT_THAT(outcome({end}), ElementsAre("inconclusive r 1 100"));
  EXPECT_THAT(outcome({"send 2", "accept 3", end}), ElementsAre("inconclusive r 1 100"));
  EXPECT_THAT(outcome({"send 1", end}), ElementsAre("satisfied r 1 100"));
  EXPECT_THAT(outcome({"accept 1", end}), ElementsAre("satisfied r 1 100"));
  EXPECT_THAT(outcome({R"(recv 1 "start")", end}), ElementsAre("violated r 1 11"));
}

// Whatever came before the attach, a late instance must not be satisfied if a later event opened an
// obligation that was missed.
TEST_F(Endless, ALateMachineIsSatisfiedOnlyIfTheWholeTraceHasNoLaterViolation) {
  const auto set = compile(R"(monitor m for process any { rule r: machine {
    always { recv(data == "a", channel: c) -> A(c) }
    state A(c) { recv(channel == c, data == "b") -> B(c, 2)  send(channel == c, data == "a") -> done }
    state B(c, n) { recv(channel == c, n == 0) -> Owed(c)  recv(channel == c) -> B(c, n - 1)
                    send(channel == c, data == "b") -> A(c)  send(channel == c) -> done }
    state Owed(c) within 2ms { send(channel == c) or exit -> done } } })");
  std::map<bool, int> counts;
  for (std::uint64_t seed = 0; seed < 4000; ++seed) {
    Random random(seed);
    const std::size_t attach_ms = 1 + below(random, 12);
    std::string whole = "0 1 exec /a\n";
    std::string late = fmt::format("{} 1 attach /a\n", attach_ms);
    for (std::size_t ms = 1; ms < 30; ++ms) {
      const std::string line = fmt::format("{} 1 {} {} \"{}\"\n", ms, below(random, 4) == 0 ? "send" : "recv",
                                           1 + below(random, 2), below(random, 2) == 0 ? 'a' : 'b');
      whole += line;
      if (ms >= attach_ms) late += line;
    }
    const std::vector<Verdict> truth = MonitorRunner(set).play(parse_trace(whole)).verdicts;
    const bool missed = std::ranges::any_of(truth, [&](const Verdict& verdict) {
      return verdict.outcome == Outcome::kViolated && verdict.evidence.at(0).time_ns >= attach_ms * kMsNs;
    });
    const bool satisfied =
        MonitorRunner(set).play(parse_trace(late)).verdicts.at(0).outcome == Outcome::kSatisfied;
    ASSERT_FALSE(missed && satisfied) << whole << late;
    ++counts[satisfied];
  }
  EXPECT_GT(counts[true], 200);
  EXPECT_GT(counts[false], 200);
}

TEST_F(Endless, PassingBetweenStatesFromBeforeTheAttachIsNoDoubt) {
  const std::string rule = R"(machine {
    always { listen -> Serving(process) }
    state Serving(p) { fork(process == p) -> Serving(p), Serving(child)  kill(process == p) -> fail } })";
  for (const bool kills : {false, true}) {
    start(rule, "0 1 attach /a", "tree root");
    at(1, "fork 2");
    if (kills) at(2, "kill");
    end_window(3);
    end_window(3, 2);
    EXPECT_EQ(until(4).at(0).outcome, kills ? Outcome::kInconclusive : Outcome::kSatisfied);
  }
}

TEST_F(Endless, AStopNamesItsCause) {
  start("never send");
  at(5, R"(end "riarc stopped")");
  const Verdict verdict = until(5).at(0);
  EXPECT_EQ(verdict.stop_cause, "riarc stopped");
  EXPECT_THAT(verdict.reason, HasSubstr("pid 1"));
}

}  // namespace
}  // namespace riarc::monitor::test
