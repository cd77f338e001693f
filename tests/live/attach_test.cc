// `--pid`: processes that were running before riarc was.
#include <gmock/gmock.h>

#include <csignal>

#include "tests/live/golden_trace.h"

namespace riarc::test {
namespace {

using testing::HasSubstr;

std::string pid_of(const Child& child) {
  return std::to_string(child.pid());
}

TEST(Attach, FindsEveryDescendantOnceWhileTheTreeForks) {
  RIARC_NEED_LIVE();
  Child tree({kSubject, "busy_forking", "10"});
  ASSERT_TRUE(tree.printed("forking"));
  Session session({"trace", "--pid", pid_of(tree)}, {});
  ASSERT_TRUE(eventually([&] { return session.so_far().find("\"attach\"") != std::string::npos; }));
  const Result result = tree.wait();
  ASSERT_EQ(result.status, 0) << result.err;

  const Report report = session.finish();
  EXPECT_EQ(report.result.status, 0) << report.result.err;
  expect_sound_and_whole(report);
  const std::vector<Line> exits = report.where("kind", "exit");
  const auto stayed = std::ranges::count_if(exits, [](const Line& exit) { return exit["code"] == 7; });
  EXPECT_EQ(result.out, "forking\n" + std::to_string(stayed) + '\n');
  EXPECT_EQ(std::ranges::count_if(exits, [](const Line& exit) { return exit["code"] == 8; }), 2 * 10);
  EXPECT_EQ(report.where("kind", "attach").size(), report.where("kind", "adopt").size() + 1);
}

TEST(Attach, NamesTheProgramAsItsExecWouldHave) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string script = files.write("service", "#!/bin/sh\necho up\nread -r line\nexit 3\n");
  std::filesystem::permissions(script, std::filesystem::perms::owner_all);
  Child service({script, "an argument"});
  ASSERT_TRUE(service.printed("up"));
  Session session({"trace", "--pid", pid_of(service)}, {});
  ASSERT_TRUE(eventually([&] { return !session.so_far().empty(); }));
  service.wait();

  const Report report = session.finish();
  const Line& attach = report.lines.at(0);
  EXPECT_EQ(attach.kind(), "attach");
  EXPECT_EQ(attach.text("path"), "/usr/bin/dash");
  EXPECT_EQ(attach.text("file"), script);
  EXPECT_EQ(attach.argv(), (Command{"/bin/sh", script, "an argument"}));
  EXPECT_EQ(golden_trace_of(report, {"eof", "exit"}), "P eof pipe1\nP exit 3\n");
}

TEST(Attach, JudgesWhatFollowsAndLeavesThePastOpenLiveAndReplayed) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write("m.riarc", R"(
    monitor m for tree root {
      rule no_fourth: never send(u32le(data, 0) == 4)
      rule no_exec:   never exec
      rule primed:    send requires listen
    })");
  Child tree({kSubject, "flood_in_turn", "4"});
  ASSERT_TRUE(tree.printed("ready"));
  Session session({"run", "--all", "-m", monitor, "--record", files.path("run"), "--pid", pid_of(tree)}, {});
  ASSERT_TRUE(eventually([&] {
    return run({kRiarc, "events", files.path("run")}).out.find("adopt") != std::string::npos;
  }));
  tree.wait();
  const Report live = session.finish();
  const Report replayed = Session({"replay", "--all", "-m", monitor, files.path("run")}, {}).finish();
  const std::string lines = files.write("lines", run({kRiarc, "events", "--json", files.path("run")}).out);
  const Report from_lines = Session({"replay", "--all", "-m", monitor, lines}, {}).finish();

  for (const Report* report : {&live, &replayed, &from_lines}) {
    EXPECT_EQ(report->result.status, 120) << report->result.err;
    ASSERT_EQ(report->lines.size(), 3);
    EXPECT_EQ(report->where("rule", "no_fourth").at(0).text("verdict"), "violated");
    EXPECT_THAT(report->where("verdict", "satisfied").at(0).text("reason"),
                HasSubstr("since riarc attached"));
    EXPECT_THAT(report->where("verdict", "inconclusive").at(0).text("reason"), HasSubstr("already running"));
  }
}

TEST(Attach, ToItsOwnAncestorLeavesRiarcOut) {
  RIARC_NEED_LIVE();
  const TempDir files;
  Child shell({"sh", "-c", R"("$0" trace --json -o "$1" --pid $$ & read -r line; kill $!; wait)", kRiarc,
               files.path("report")});
  ASSERT_TRUE(eventually([&] { return !read_file(files.path("report")).empty(); }));
  const Report report = Report::read(shell.wait(), files.path("report"));
  EXPECT_EQ(report.summary.at("processes"), 1);
  for (const Line& event : report.lines) EXPECT_EQ(event["pid"], shell.pid());
  expect_nothing_left(report);
}

TEST(Attach, RefusesWhatIsNoOtherUserProcess) {
  RIARC_NEED_LIVE();
  const auto refusal = [](const std::string& script, const std::string& argument = "") {
    const Result result = run({"sh", "-c", script, kRiarc, argument});
    EXPECT_EQ(result.status, 125);
    return result.err;
  };
  const std::string attach = R"(exec "$0" trace --pid "$1")";
  EXPECT_THAT(refusal(attach, "4194305"), HasSubstr("no process 4194305 is running"));
  EXPECT_THAT(refusal(R"(exec "$0" trace --pid $$)"), HasSubstr("is riarc itself"));

  Child threaded({kSubject, "busy_forking", "0"});
  ASSERT_TRUE(threaded.printed("forking"));
  std::string thread;
  for (const auto& task : std::filesystem::directory_iterator("/proc/" + pid_of(threaded) + "/task")) {
    if (task.path().filename() != pid_of(threaded)) thread = task.path().filename();
  }
  EXPECT_THAT(refusal(attach, thread), HasSubstr(thread + " is a thread of process " + pid_of(threaded)));
  if (in_guest()) {
    EXPECT_THAT(refusal(attach, "2"), HasSubstr("2 is a kernel thread"));
  }
}

TEST(Requirements, AKernelWithoutBtfGetsOneMessageAndTheCommandDoesNotStart) {
  RIARC_NEED_LIVE();
  const Command without_btf{
      "unshare", "--mount", "sh", "-c", R"(mount -t tmpfs none /sys/kernel/btf && exec "$@")", "sh", kRiarc};
  const Result result = run(without_btf + Command{"run", "--", "echo", "started"});
  EXPECT_EQ(result.status, 125);
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(
      result.err,
      testing::MatchesRegex(
          "riarc: the kernel has no BTF[^\n]*\n  Use a kernel built with CONFIG_DEBUG_INFO_BTF[^\n]*\n"));
  const Result doctor = run(without_btf + Command{"doctor"});
  EXPECT_EQ(doctor.status, 1);
  EXPECT_THAT(doctor.out, HasSubstr("CONFIG_DEBUG_INFO_BTF"));
}

}  // namespace
}  // namespace riarc::test
