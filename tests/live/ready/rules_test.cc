// Deadlines and reactions on the real kernel, and the tutorial as it is written.
#include <gmock/gmock.h>
#include <re2/re2.h>

#include <chrono>
#include <csignal>
#include <sstream>

#include "tests/live/trace.h"

namespace riarc::test {
namespace {

bool has_verdict_of(const Session& session, const std::string& rule) {
  return eventually([&] { return session.so_far().find(R"("rule":")" + rule + '"') != std::string::npos; });
}

TEST(Deadline, FiresWithNoFurtherEvent) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write(
      "m.riarc", "monitor m for process root { rule quick: after start expect exit within 20ms }");
  Session session({"run", "-m", monitor}, {"cat"});
  ASSERT_TRUE(has_verdict_of(session, "quick"));
  const Report report = session.finish();
  EXPECT_EQ(report.summary.at("events"), 2) << "the exec and the exit";
  EXPECT_EQ(report.summary.at("violated"), 1);
}

TEST(Deadline, ThatWasMetWhileRiarcWasStoppedRaisesNoAlarm) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write("m.riarc", R"(
    monitor m for process root {
      rule seen:   never recv(data == "ask\n")
      rule met:    after recv(data == "ask\n") expect recv(data == "answer\n") within 5s
      rule missed: after recv(data == "ask\n") expect recv(data == "other\n") within 5s
    })");
  Session session({"run", "--all", "-m", monitor}, {"cat"});
  session.riarc().type("ask\n");
  ASSERT_TRUE(has_verdict_of(session, "seen"));
  const auto overdue = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  session.riarc().stop();
  session.riarc().type("answer\n");
  ASSERT_TRUE(eventually([&] { return std::chrono::steady_clock::now() > overdue; }));
  session.riarc().signal(SIGCONT);
  ASSERT_TRUE(has_verdict_of(session, "missed"));
  const Report report = session.finish();
  ASSERT_EQ(report.where("rule", "met").size(), 1);
  EXPECT_EQ(report.where("rule", "met")[0].text("verdict"), "satisfied");
}

TEST(Reaction, HitsOnlyTheProcessThatTheVerdictNames) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write("m.riarc", R"(
    monitor m for tree root {
      rule at_once: never exec(name == "sleep", argv[1] == "1001") then signal SIGKILL
      rule overdue: after exec(name == "sleep", argv[1] == "1002", process: p) expect exit(process == p)
                    within 20ms then signal SIGUSR1
    })");
  const std::string script =
      "sleep 1000 & sleep 1001; echo $?; sleep 1002; echo $?; kill $!; wait $!; echo $?";
  const Report report = Session({"run", "-m", monitor}, {"sh", "-c", script}).finish();
  EXPECT_EQ(report.result.out, "137\n138\n143\n");
  EXPECT_EQ(report.summary.at("violated"), 2);
}

TEST(Reaction, DoesNothingInAReplay) {
  const TempDir files;
  Child bystander({"cat"});
  const std::string pid = std::to_string(bystander.pid());
  const Result replay =
      run({kRiarc, "replay", "-m",
           files.write("m.riarc", "monitor m for process any { rule r: never send then signal SIGKILL }"),
           files.write("trace", R"({"kind":"send","pid":)" + pid + "}\n")});
  EXPECT_EQ(replay.status, 120) << replay.err;
  EXPECT_EQ(bystander.wait().status, 0);
}

// Without what differs from run to run: times, ids, how many reads a stream took, and the width of columns.
std::string steady(std::string text) {
  RE2::GlobalReplace(&text, R"(\d{4}-[-\d]+ [:.\d]+|[-+]?\d+\.\d{6}s?( +\d+)+)", "TIME");
  RE2::GlobalReplace(&text, R"(\[\d+\]|pipe:\d+|\d+ events)", "NUMBER");
  RE2::GlobalReplace(&text, " +", " ");
  RE2::GlobalReplace(&text, "(?m)^ | $", "");
  return text;
}

// A block whose first line is `# FILE` is saved. A `console` block is run, and `...` stands for any lines.
TEST(Tutorial, ShowsWhatItsCommandsPrint) {
  RIARC_NEED_LIVE();
  const TempDir home;
  const std::string page = read_file(RIARC_SOURCE_DIR "/docs/tutorial.md");
  re2::StringPiece rest(page);
  int sessions = 0;
  for (std::string type, block; RE2::FindAndConsume(&rest, R"((?s)```(\w*)\n(.*?)```)", &type, &block);) {
    if (type != "console") {
      std::string name;
      ASSERT_TRUE(RE2::PartialMatch(block, R"(^# ([\w.]+)\n)", &name)) << block;
      home.write(name, block);
      continue;
    }
    std::string script =
        "exec 2>&1; export LC_ALL=C PATH=" RIARC_BINARY_DIR "/bin:/usr/bin:/bin; sudo() { \"$@\"; }\n";
    std::string shown;
    std::istringstream lines(block);
    for (std::string line; std::getline(lines, line);) {
      if (line.starts_with("$ ")) {
        script += line.substr(2) + '\n';
      } else {
        shown += line == "..." ? "(?:.*\n)*" : RE2::QuoteMeta(steady(line)) + '\n';
      }
    }
    const std::string printed = run({"env", "-C", home.path(), "bash", "-c", script}).out;
    EXPECT_TRUE(RE2::FullMatch(steady(printed), shown)) << block << "but it printed\n" << printed;
    ++sessions;
  }
  EXPECT_GE(sessions, 6);
}

}  // namespace
}  // namespace riarc::test
