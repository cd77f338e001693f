// Tiny buffers, and riarc stopped while the tree runs on.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <csignal>

#include "tests/live/trace.h"

namespace riarc::test {
namespace {

using testing::HasSubstr;

// Runs the scenario from its pause to its "done" with riarc stopped.
Report finish_while_stopped(Session& session) {
  EXPECT_TRUE(session.reached("ready"));
  session.riarc().stop();
  session.riarc().type("x");
  EXPECT_TRUE(session.reached("done"));
  session.riarc().signal(SIGCONT);
  Report report = session.finish();
  expect_nothing_left(report);
  return report;
}

Report run_while_stopped(const Command& verb, const Command& scenario) {
  Session session(verb, Command{kSubject} + scenario);
  return finish_while_stopped(session);
}

// Events seen and lost together, by process.
std::map<std::uint64_t, std::uint64_t> totals_of(const Report& trace) {
  std::map<std::uint64_t, std::uint64_t> totals;
  for (const Line& event : trace.lines) totals[event["process"]] += event.kind() == "gap" ? event["lost"] : 1;
  return totals;
}

std::map<std::string, int> tally(const Report& verdicts, const std::string& rule) {
  std::map<std::string, int> counts;
  for (const Line& verdict : verdicts.where("rule", rule)) ++counts[verdict.text("verdict")];
  return counts;
}

TEST(Loss, NoneWhenTheSpillRingHoldsWhatCameWhileRiarcWasStopped) {
  RIARC_NEED_LIVE();
  const Report report = run_while_stopped({"trace"}, {"flood_beside_quiet", "5000"});
  expect_sound_and_whole(report);
  EXPECT_GT(report.summary.at("spilled"), 9000);
}

TEST(Loss, GapsNameExactlyTheFloodingProcessWithExactCounts) {
  RIARC_NEED_LIVE();
  const Report report = run_while_stopped({"trace", "--buffer", "64K"}, {"flood_beside_quiet", "5000"});
  expect_sound(report);
  const std::uint64_t flooder = report.where("kind", "fork").at(1)["child"];
  ASSERT_FALSE(report.where("kind", "gap").empty());
  for (const Line& gap : report.where("kind", "gap")) {
    EXPECT_EQ(gap["process"], flooder);
    EXPECT_EQ(gap.text("reason"), "the buffers were full");
  }
  EXPECT_EQ(totals_of(report).at(flooder), 2 * 5000 + 3)
      << "its sends and receives, a fork, a reap and its exit";
}

TEST(Loss, ARuleThatNeedsTheGapIsInconclusiveAndTheOthersStand) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write("m.riarc", R"(
    monitor children for process under root {
      rule echoed:    after send(channel: c) expect recv(channel == c)
      rule no_fourth: never send(u32le(data, 0) == 4)
      rule no_exec:   never exec()
    })");
  const Report report =
      run_while_stopped({"run", "--all", "--buffer", "64K", "-m", monitor}, {"flood_beside_quiet", "5000"});
  using Counts = std::map<std::string, int>;
  EXPECT_EQ(report.result.status, 120);
  EXPECT_EQ(tally(report, "echoed"), (Counts{{"inconclusive", 1}, {"satisfied", 2}}));
  EXPECT_EQ(tally(report, "no_fourth")["violated"], 1) << "what was seen still counts";
  EXPECT_EQ(tally(report, "no_fourth")["satisfied"], 2);
  EXPECT_EQ(tally(report, "no_exec"), (Counts{{"satisfied", 3}})) << "no exec was lost";
  EXPECT_THAT(report.where("verdict", "inconclusive").at(0).text("reason"), HasSubstr("buffers were full"));
}

TEST(Loss, ForksAndExitsAreRecoveredAndALostExecIsCounted) {
  RIARC_NEED_LIVE();
  const Report report = run_while_stopped({"trace", "--buffer", "16K"}, {"fork_storm", "150"});
  expect_sound(report);
  EXPECT_EQ(report.where("kind", "fork").size(), 150);
  EXPECT_EQ(report.where("kind", "exit").size(), 151);
  EXPECT_LT(report.where("kind", "exec").size(), 75) << "most did not fit";
  const auto totals = totals_of(report);
  for (const Line& fork : report.where("kind", "fork")) {
    EXPECT_EQ(totals.at(fork["child"]), 4) << "an exec, a send, a receive and the exit";
  }
}

TEST(Loss, ALostExecNeverLetsAForbiddenProgramPass) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor =
      files.write("m.riarc", "monitor m for process under root { rule r: never exec() }");
  const Report report = run_while_stopped({"run", "--buffer", "16K", "-m", monitor}, {"fork_storm", "150"});
  EXPECT_EQ(report.summary.at("satisfied"), 0);
  EXPECT_GT(report.summary.at("violated"), 0);
  EXPECT_GT(report.summary.at("inconclusive"), 0);
  EXPECT_EQ(report.summary.at("violated") + report.summary.at("inconclusive"), 150);
}

TEST(Loss, TinyBuffersUnderFullLoadStaySound) {
  RIARC_NEED_LIVE();
  const Report report =
      trace({kSubject, "busy_threads", "4", "4", in_guest() ? "500" : "5000"}, {"--buffer", "16K"});
  expect_sound(report);
  expect_nothing_left(report);
  const auto totals = totals_of(report);
  for (const Line& fork : report.where("kind", "fork")) {
    EXPECT_EQ(totals.at(fork["child"]), (in_guest() ? 500 : 5000) * 4 * 2 + 1);
  }
}

TEST(Loss, AFullProcessTableIsReportedForTheTree) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write("m.riarc", "monitor m for tree root { rule r: never exec() }");
  const Report report = run_while_stopped({"run", "-m", monitor}, {"many_forks", "66000"});
  EXPECT_EQ(report.summary.at("processes"), 65536);
  EXPECT_EQ(report.summary.at("lost"), 66001 - 65536);
  EXPECT_EQ(report.result.status, 121);
  EXPECT_THAT(report.lines.at(0).text("reason"), HasSubstr("process table was full"));
}

TEST(Chain, ThatRanWhileRiarcWasStoppedIsTracedWhole) {
  RIARC_NEED_LIVE();
  const std::uint64_t length = in_guest() ? 300 : 3000;
  for (const char* tracers : {"each", "one"}) {
    const std::string script = R"(echo ready; read -r -n 1 x; "$0" chain "$1" | cat; echo done)";
    Session session({"trace", "--tracers", tracers},
                    {"bash", "-c", script, kSubject, std::to_string(length)});
    const Report report = finish_while_stopped(session);
    expect_sound_and_whole(report);
    EXPECT_EQ(report.summary.at("processes"), length + 2);
  }
}

TEST(Chain, InAReplayEvery32ndGenerationGetsItsEventsDirectly) {
  const TempDir files;
  std::string lines = R"({"kind": "exec", "pid": 1, "path": "/a"})"
                      "\n";
  for (int pid = 1; pid <= 3200; ++pid) {
    lines +=
        fmt::format(R"({{"kind": "fork", "pid": {0}, "child_pid": {1}}}{2}{{"kind": "exit", "pid": {0}}}{2})",
                    pid, pid + 1, '\n');
  }
  lines += R"({"kind": "exit", "pid": 3201})";
  const std::string monitor = files.write("m.riarc", "monitor m for process any { rule r: never exec }");
  const Report report = Session({"replay", "-m", monitor, files.write("trace", lines)}, {}).finish();
  EXPECT_EQ(report.summary.at("satisfied"), 3201);
  EXPECT_LE(report.summary.at("routed"), 2 * (3200 - 3200 / 32));
  EXPECT_GT(report.summary.at("routed"), 3200);
  expect_nothing_left(report);
}

TEST(Harmless, TheTreeSurvivesRiarcsDeath) {
  RIARC_NEED_LIVE();
  Session session({"trace"}, {kSubject, "flood_beside_quiet", "100"});
  ASSERT_TRUE(session.reached("ready"));
  session.riarc().signal(SIGKILL);
  session.riarc().type("x");
  EXPECT_TRUE(session.reached("done"));
}

}  // namespace
}  // namespace riarc::test
