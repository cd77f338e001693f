// Real runs, recorded and replayed.
#include <gmock/gmock.h>

#include <algorithm>
#include <csignal>
#include <nlohmann/json.hpp>

#include "tests/support/process.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::Contains;
using testing::HasSubstr;
using Verdicts = std::vector<std::string>;

const std::string kRules = R"(
monitor each for process any {
  rule reaped:  after fork(child: p) expect reap(child == p) within 20ms
  rule no_sed:  never exec(name == "sed")
  rule quiet:   never send(data ~ "^7\n")
  rule greeted: send() requires recv()
}
monitor whole for tree root except name "sed" {
  rule calm:  at most 5 fork() per 10ms
  rule taken: after send(channel: c) expect recv(channel == c) within 1ms
}
monitor lines for process name "cat" {
  messages lines
  rule short: never recv(len(data) > 2)
}
)";

// Without the ids, which follow the order in which threads happen to report.
Verdicts verdicts_in(const std::string& report) {
  Verdicts verdicts;
  for (json& line : json_lines(report)) {
    line.erase("waits");  // only a live run can look at the processes
    if (line.erase("id") == 1) verdicts.push_back(line.dump());
  }
  std::ranges::sort(verdicts);
  return verdicts;
}

class ReplayTest : public testing::Test {
 protected:
  void SetUp() override { RIARC_NEED_LIVE(); }

  Command record(const std::string& script, const Command& flags = {}) const {
    return Command{kRiarc, "run", "-m", rules_, "--json", "--all", "-o", report_, "--record", recording_} +
           flags + Command{"--", "sh", "-c", script};
  }

  Result replay(const std::string& trace, const std::string& threads = "2") const {
    return run({kRiarc, "replay", "-m", rules_, "--json", "--all", "--threads", threads, trace});
  }

  void expect_replays_as_live(int status) const {
    const Verdicts live = verdicts_in(read_file(report_));
    const std::string as_json = dir_.write("events", run({kRiarc, "events", "--json", recording_}).out);
    for (const std::string& trace : {recording_, as_json}) {
      for (const char* threads : {"1", "2", "8"}) {
        SCOPED_TRACE(trace + " at " + threads);
        const Result replayed = replay(trace, threads);
        EXPECT_EQ(replayed.status, status);
        EXPECT_THAT(verdicts_in(replayed.out), testing::ContainerEq(live));
        for (const char* counter : {"processes", "events", "lost", "tracers_created", "tracers_live"})
          EXPECT_EQ(summary(replayed.out)[counter], summary(read_file(report_))[counter]) << counter;
      }
    }
  }

  static json summary(const std::string& report) {
    return json::parse(report.substr(report.rfind("{\"summary\""))).at("summary");
  }

  TempDir dir_;
  std::string rules_ = dir_.write("rules.riarc", kRules);
  const std::string report_ = dir_.path("report");
  const std::string recording_ = dir_.path("run.rec");
};

TEST_F(ReplayTest, VerdictsAreTheLiveOnesAtAnyThreadCount) {
  for (const char* threads : {"1", "2", "8"}) {
    SCOPED_TRACE(threads);
    const std::string script =
        "for i in 1 2 3 4 5 6 7 8; do (echo $i; seq 99 101) | cat | sed p & done; sleep 0.05; wait";
    ASSERT_EQ(run(record(script, {"--threads", threads})).status, 120);
    EXPECT_EQ(std::filesystem::status(recording_).permissions(), std::filesystem::perms{0600});
    for (const char* rule : {"reaped", "no_sed", "quiet", "greeted", "short"}) {
      EXPECT_THAT(verdicts_in(read_file(report_)),
                  Contains(testing::AllOf(HasSubstr("\"rule\":\"" + std::string(rule)),
                                          HasSubstr(R"("verdict":"violated")"))));
    }
    expect_replays_as_live(120);
  }
}

TEST_F(ReplayTest, GapsAreReplayedAsTheyWere) {
  Child riarc(
      record("echo ready; read go; dd if=/dev/zero bs=1 count=3000 | cat >/dev/null; echo done; sed p",
             {"--buffer", "16K"}));
  ASSERT_TRUE(eventually([&] { return riarc.out() == "ready\n"; }));
  riarc.signal(SIGSTOP);
  riarc.type("go\n");
  ASSERT_TRUE(eventually([&] { return riarc.out() == "ready\ndone\n"; }));
  riarc.signal(SIGCONT);
  const int status = riarc.wait().status;
  ASSERT_GT(summary(read_file(report_))["lost"], 0);
  EXPECT_THAT(verdicts_in(read_file(report_)), Contains(HasSubstr(R"("verdict":"inconclusive")")));
  expect_replays_as_live(status);
}

TEST_F(ReplayTest, ARunThatWasStoppedIsReplayedAsStopped) {
  Child riarc(record("echo ready; read never"));
  ASSERT_TRUE(eventually([&] { return riarc.out() == "ready\n"; }));
  riarc.signal(SIGTERM);
  ASSERT_TRUE(eventually([&] { return read_file(report_).find("summary") != std::string::npos; }));
  ASSERT_EQ(riarc.wait().status, 121);
  expect_replays_as_live(121);
}

TEST_F(ReplayTest, SoIsOneThatAttached) {
  Child shell({"sh", "-c", "(echo ready; read go; seq 7 | sed p) | cat"});
  ASSERT_TRUE(eventually([&] { return shell.out() == "ready\n"; }));
  Child riarc({kRiarc, "run", "-m", rules_, "--json", "--all", "-o", report_, "--record", recording_, "--pid",
               std::to_string(shell.pid())});
  ASSERT_TRUE(eventually([&] {
    return run({kRiarc, "events", recording_}).out.find("adopt") != std::string::npos;
  }));
  shell.wait();
  ASSERT_EQ(riarc.wait().status, 120);
  expect_replays_as_live(120);
}

TEST_F(ReplayTest, TheJsonOfTraceReplaysAsItsRecording) {
  const std::string lines = dir_.path("lines");
  ASSERT_EQ(run({kRiarc, "trace", "--json", "-o", lines, "--record", recording_, "--", "sh", "-c",
                 "seq 500 | cat | sed p"})
                .status,
            0);
  const Result replayed = replay(recording_);
  EXPECT_EQ(replayed.status, 120);
  EXPECT_THAT(replayed.err, HasSubstr("keeps 32 bytes"));
  EXPECT_THAT(verdicts_in(replay(lines).out), testing::ContainerEq(verdicts_in(replayed.out)));
}

TEST_F(ReplayTest, AKilledRunReplaysUpToTheCut) {
  Child riarc(record("sed p </dev/null; read never"));
  ASSERT_TRUE(eventually([&] {
    return run({kRiarc, "events", recording_}).out.find("reap") != std::string::npos;
  }));
  riarc.signal(SIGKILL);
  riarc.wait();
  const Result replayed = replay(recording_);
  EXPECT_EQ(replayed.status, 120);
  EXPECT_THAT(replayed.err, HasSubstr("was cut short"));
  EXPECT_THAT(verdicts_in(replayed.out), Contains(HasSubstr("the recording was cut short")));
}

TEST_F(ReplayTest, MonitoringOutlivesTheRecording) {
  rules_ = dir_.write("late.riarc", R"(monitor m for tree root { rule no_sed: never exec(name == "sed") })");
  const Result live = run(Command{"prlimit", "--fsize=400000"} +
                          record("dd if=/dev/urandom bs=1000 count=1000 | cat >/dev/null; sed p </dev/null"));
  EXPECT_EQ(live.status, 125);
  EXPECT_THAT(live.err, HasSubstr("was cut short: File too large"));
  EXPECT_EQ(summary(read_file(report_))["violated"], 1);
  EXPECT_EQ(replay(recording_).status, 121);
}

}  // namespace
}  // namespace riarc::test
