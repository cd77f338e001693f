// Cases that need a kernel of our choosing, or its settings changed.
#include <gmock/gmock.h>

#include <csignal>
#include <map>
#include <set>

#include "tests/live/golden_trace.h"
#include "tests/vm/guest.h"

namespace riarc::test {
namespace {

// Some hosts run no 32-bit program at all. This changes nothing, so it can be run by hand on one that does.
TEST(I386, GivesItsGoldenTrace) {
  RIARC_NEED_LIVE();
  expect_golden_trace(RIARC_SOURCE_DIR "/tests/vm/i386.txt", {kSubject32});
}

// Some hosts' kernels run no probe on top of certain tasks, and so miss one now and then. Debian's must not.
TEST(Timers, ThatInterruptAnotherTaskAreAllSeenAndBlamedOnNobody) {
  RIARC_NEED_GUEST();
  const Report report = trace({kSubject, "timers_over_a_bystander", "200"});
  ASSERT_EQ(report.result.status, 0) << report.result.err;
  expect_sound_and_whole(report);
  EXPECT_EQ(report.where("kind", "kill").size(), 0);
  const std::uint64_t child = report.where("kind", "fork").at(0)["child"];
  std::map<std::uint64_t, int> counts;
  for (const Line& signal : report.where("kind", "signal")) {
    EXPECT_EQ(signal["process"], child);
    EXPECT_EQ(signal["sender_pid"], 0);
    ++counts[signal["signal"]];
  }
  EXPECT_THAT(counts, testing::ElementsAre(testing::Pair(SIGUSR1, 200), testing::Pair(SIGALRM, 200)));
}

TEST(Pids, ThatWrapRoundGiveSeparateIdentitiesAndNothingIsInherited) {
  RIARC_NEED_GUEST();
  const std::string before = shell("cat /proc/sys/kernel/pid_max");
  Session session({"trace"}, {kSubject, "many_forks", "300"});
  ASSERT_TRUE(session.reached("ready"));
  // The kernel keeps the first 300 back, so this leaves about a hundred, which outsiders take too.
  shell("echo 400 >/proc/sys/kernel/pid_max");
  const Child outsider({"sh", "-c", "while :; do /bin/true; done"});
  const Report report = session.finish();
  shell("echo " + before + " >/proc/sys/kernel/pid_max");

  expect_sound_and_whole(report);
  EXPECT_EQ(report.summary.at("processes"), 301);
  EXPECT_EQ(report.where("kind", "exec").size(), 1) << "no outsider's";
  const std::vector<Line> forks = report.where("kind", "fork");
  const std::vector<Line> reaps = report.where("kind", "reap");
  std::set<std::uint64_t> pids;
  for (std::size_t i = 0; i < forks.size(); ++i) {
    pids.insert(forks[i]["child_pid"]);
    EXPECT_EQ(reaps.at(i)["child"], forks[i]["child"]);
  }
  EXPECT_LE(pids.size(), 100);
}

// Last of all, as only a reboot undoes it.
TEST(Lockdown, GivesOneMessageWithTheRemedy) {
  RIARC_NEED_GUEST();
  shell("echo confidentiality >/sys/kernel/security/lockdown");
  const Result result = run({kRiarc, "run", "--", "echo", "started"});
  EXPECT_EQ(result.status, 125);
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(result.err,
              testing::MatchesRegex("riarc: kernel lockdown[^\n]*\n  Boot with lockdown=integrity.\n"));
}

}  // namespace
}  // namespace riarc::test
