// What the two programs do without tracing: help, wrong usage, checking files, and launching.
#include <gmock/gmock.h>

#include "client/launch/paused_command.h"
#include "tests/support/process.h"

namespace riarc::test {
namespace {

using testing::HasSubstr;

const std::string kGoodMonitor = "monitor calm for process any {\n  rule alone: never fork()\n}\n";

TEST(Usage, EveryMistakeGetsACauseARemedyAndItsStatus) {
  const TempDir dir;
  const Command riarc{kRiarc, "--socket", dir.path("s")};
  const Command riarcd{kRiarcd, "--socket", dir.path("s"), "--check-config"};
  struct Case {
    Command command;
    int status;
    std::string cause;
  };
  const std::vector<Case> cases{
      {riarc, 2, "no command given"},
      {riarc + Command{"frobnicate"}, 2, "frobnicate"},
      {riarc + Command{"run"}, 125, "no command to launch"},
      {riarc + Command{"run", "--"}, 125, "no command to launch"},
      {riarc + Command{"run", "--jsno", "--", "true"}, 125, "unknown option --jsno"},
      {riarc + Command{"run", "-m", "--", "true"}, 125, "--monitor"},
      {riarc + Command{"run", "--threads", "0", "--", "true"}, 125, "from 1 to 256"},
      {riarc + Command{"run", "--buffer", "1K", "--", "true"}, 125, "not a size from 16K to 4G"},
      {riarc + Command{"run", "--buffer", "lots", "--", "true"}, 125, "not a size from 16K to 4G"},
      {riarc + Command{"run", "-o", "", "--", "true"}, 125, "empty"},
      {riarc + Command{"run", "--user", "no such user", "--", "true"}, 125, "no user"},
      {riarc + Command{"trace", "--payload", "-1", "--", "true"}, 125, "from 0 to 16384"},
      {riarc + Command{"trace", "--tracers", "two", "--", "true"}, 125, "--tracers"},
      {riarc + Command{"why"}, 125, "--pid"},
      {riarc + Command{"why", "--pid", "0"}, 125, "from 1 to"},
      {riarc + Command{"why", "--pid", "2147483647"}, 125, "there is no process 2147483647"},
      {riarc + Command{"check"}, 2, "no monitor file"},
      {riarc + Command{"watch"}, 2, "no command to launch"},
      {riarc + Command{"unwatch"}, 2, "ID"},
      {riarc + Command{"explain", "\x1b"}, 2, R"(\x1b)"},
      {riarc + Command{"status", "--", "x"}, 2, "not expected"},
      {riarc + Command{"verdicts", "--verdict", "guilty"}, 2, "--verdict"},
      {riarc + Command{"verdicts", "--since", "teatime"}, 2, "not a time"},
      {riarc + Command{"status"}, 1, "riarcd is not running at " + dir.path("s")},
      {riarc + Command{"watch", "--", "touch", dir.path("ran")}, 1, "riarcd is not running"},
      {riarcd + Command{"--frobnicate"}, 2, "--frobnicate"},
      {riarcd + Command{"--buffer", "5G"}, 2, "not a size from 16K to 4G"},
      {riarcd + Command{"--threads", "0"}, 2, "--threads"},
      {riarcd + Command{"--monitors", dir.path("none")}, 1, dir.path("none")},
  };
  for (const auto& [command, status, cause] : cases) {
    SCOPED_TRACE(testing::PrintToString(command));
    const Result result = run(command);
    EXPECT_EQ(result.status, status);
    EXPECT_EQ(result.out, "");
    EXPECT_THAT(result.err, testing::MatchesRegex("riarcd?: [^\n]+\n  [^\n]+\n"));
    EXPECT_THAT(result.err, HasSubstr(cause));
  }
  EXPECT_TRUE(std::filesystem::is_empty(dir.path()));
}

TEST(Usage, EveryHelpHasExamples) {
  const std::string overview = run({kRiarc, "--help"}).out;
  for (const char* name :
       {"run", "trace", "check", "doctor", "watch", "unwatch", "watches", "monitors", "status", "tree", "top",
        "graph", "report", "export", "verdicts", "explain", "requests", "why"}) {
    EXPECT_THAT(overview, HasSubstr(std::string("\n  ") + name + ' '));
    const Result help = run({kRiarc, name, "--help"});
    EXPECT_EQ(help.status, 0);
    EXPECT_THAT(help.out, testing::ContainsRegex(std::string("Examples:\n  (sudo )?riarc ") + name));
  }
  EXPECT_THAT(overview, HasSubstr("Examples:"));
  EXPECT_THAT(run({kRiarcd, "--help"}).out, HasSubstr("Examples:"));
  EXPECT_EQ(run({kRiarc, "--version"}).out, "riarc " RIARC_VERSION "\n");
  EXPECT_EQ(run({kRiarcd, "--version"}).out, "riarcd " RIARC_VERSION "\n");
}

TEST(Usage, AFaultyMonitorIsPlacedAndItsCommandNeverStarts) {
  const TempDir dir;
  const std::string good = dir.write("good/a.riarc", kGoodMonitor);
  const std::string bad =
      dir.write("bad/a.riarc", "monitor m for process any {\n  rule r: never frok()\n}\n");
  EXPECT_THAT(run({kRiarc, "check", good}), testing::FieldsAre(0, "ok  calm  1 rule  for process any\n", ""));
  EXPECT_THAT(run({kRiarcd, "--check-config", "--monitors", dir.path("good")}),
              testing::FieldsAre(0, HasSubstr("1 monitor in"), ""));

  const auto place = HasSubstr(bad + ":2:17");
  EXPECT_THAT(run({kRiarc, "check", good, bad}), testing::FieldsAre(1, "", place));
  EXPECT_THAT(run({kRiarcd, "--socket", dir.path("s"), "--monitors", dir.path("bad")}),
              testing::FieldsAre(1, "", place));
  EXPECT_THAT(run({kRiarc, "run", "-m", bad, "-o", good, "--", "touch", dir.path("ran")}),
              testing::FieldsAre(125, "", place));
  EXPECT_THAT(run({kRiarc, "run", "-m", good, "-o", good, "--", "true"}),
              testing::FieldsAre(125, "", HasSubstr("overwrite")));
  EXPECT_FALSE(std::filesystem::exists(dir.path("ran")));
  EXPECT_EQ(read_file(good), kGoodMonitor);
}

TEST(Launch, FindsAndRunsCommandsAsAShellDoes) {
  const TempDir dir;
  const auto program = [&](const std::string& name, const std::string& content) {
    std::filesystem::permissions(dir.write(name, content), std::filesystem::perms{0755});
  };
  program("b/bare", "exit $1\n");
  program("b/lost", "#!/no/such/interpreter\n");
  program("b/foreign", std::string("\177ELF\0\0exit 0\n", 13));
  program("b/shadowed", "#!/bin/sh\nexit 9\n");
  program("b/killed", "#!/bin/sh\nkill -KILL $$\n");
  dir.write("a/shadowed", "not executable");
  dir.write("a/plain", "not executable");
  dir.write("a/folder/file", "");
  const std::string path = std::getenv("PATH");
  setenv("PATH", (dir.path("a") + ':' + dir.path("b")).c_str(), 1);
  const std::vector<std::pair<std::string, int>> cases{
      {"bare", 7},      {dir.path("b/bare"), 7}, {"shadowed", 9},   {"killed", 137},
      {"plain", 126},   {"foreign", 126},        {dir.path(), 126}, {"folder", 127},
      {"missing", 127}, {"lost", 127},           {"", 127},         {dir.path("missing"), 127}};
  for (const auto& [name, expected] : cases) {
    cli::Executable executable({name, "7"});
    cli::PausedCommand command(executable);
    try {
      command.release();
      EXPECT_EQ(command.wait_status(), expected) << name;
    } catch (const cli::ExitError& error) {
      EXPECT_EQ(error.status(), expected) << name;
    }
  }
  setenv("PATH", path.c_str(), 1);
}

TEST(Launch, ACommandThatIsNotReleasedNeverRuns) {
  const TempDir dir;
  cli::Executable executable({"touch", dir.path("ran")});
  const pid_t pid = cli::PausedCommand(executable).pid();
  EXPECT_FALSE(std::filesystem::exists("/proc/" + std::to_string(pid)));
  EXPECT_FALSE(std::filesystem::exists(dir.path("ran")));
}

}  // namespace
}  // namespace riarc::test
