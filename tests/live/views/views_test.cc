// `top` in tmux against a real riarcd, and the pictures of real programs.
#include <gmock/gmock.h>

#include <csignal>
#include <nlohmann/json.hpp>
#include <optional>

#include "tests/support/process.h"

namespace riarc::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

const std::string kMonitors = R"(monitor shell for tree root {
  rule no_sed: never exec(name == "sed")
  rule reaped: after fork(child: p) expect reap(child == p)
  rule polite: never send(data == "go away")
})";

class Top : public testing::Test {
 protected:
  void SetUp() override {
    RIARC_NEED_LIVE();
    RIARC_SKIP_FOR(run({"sh", "-c", "command -v tmux"}).status == 0 ? "" : "tmux is not installed");
    dir_.write("monitors/shell.riarc", kMonitors);
    start_daemon();
    // In the foreground, so that it is ended by its id like any other child.
    server_.emplace(tmux({"-D"}));
    ASSERT_TRUE(eventually([&] { return run(tmux({"-N", "list-commands"})).status == 0; }));
    ASSERT_EQ(
        run(tmux(
                {"-N", "new-session", "-d", "-x", "80", "-y", "24", "sh", "-c",
                 R"(trap : INT; "$0" --socket "$1" top; echo "status $?"; stty -a | grep -o -- '-\?icanon'; read -r _)",
                 kRiarc, socket_}))
            .status,
        0);
    expect_screen(HasSubstr("No process is watched"));
  }

  void start_daemon() {
    daemon_.emplace(Command{kRiarcd, "--config", dir_.write("riarcd.toml", ""), "--socket", socket_,
                            "--state-dir", dir_.path("state"), "--monitors", dir_.path("monitors")});
    ASSERT_TRUE(eventually([&] { return run(riarc({"status"})).status == 0; })) << daemon_->err();
  }

  Command riarc(const Command& words) const { return Command{kRiarc, "--socket", socket_} + words; }
  Command tmux(const Command& words) const {
    return Command{"env", "LC_ALL=C.UTF-8", "tmux", "-S", dir_.path("tmux"), "-f", "/dev/null"} + words;
  }
  void press(const std::string& key) const { EXPECT_EQ(run(tmux({"send-keys", key})).status, 0); }

  void expect_screen(const testing::Matcher<std::string>& wanted) const {
    std::string screen;
    const bool shown = eventually([&] {
      return wanted.Matches(screen = run(tmux({"capture-pane", "-p"})).out);
    });
    ASSERT_TRUE(shown) << testing::DescribeMatcher<std::string>(wanted) << '\n' << screen;
  }

  TempDir dir_;
  const std::string socket_ = dir_.path("s");
  std::optional<Child> daemon_;
  std::optional<Child> server_;
};

TEST_F(Top, ShowsTheTreeExplainsAViolationAndFollowsTheWindow) {
  Child shell(riarc(
      {"watch", "--", "sh", "-c", "sed s/$0//; :", "\x1b]2;taken\a\xff漢" + std::string(60, 'w') + "END"}));
  expect_screen(AllOf(ContainsRegex(" 1 +0 +0 +0  sh -c "),
                      ContainsRegex(R"( 1 +0  `- sed "s/\\x1b]2;taken)"),
                      ContainsRegex("violated +shell.no_sed in sh"), Not(HasSubstr("END"))));
  const auto rows = json_lines(run(riarc({"tree", "--json"})).out);
  ASSERT_EQ(rows.size(), 2U);
  EXPECT_EQ(rows[0]["obligations"], 1);
  EXPECT_EQ(rows[1]["violated"], 1);

  EXPECT_EQ(run(tmux({"resize-window", "-x", "200", "-y", "40"})).status, 0);
  expect_screen(ContainsRegex("xff漢w+END"));
  EXPECT_THAT(run(tmux({"display-message", "-p", "#{pane_title}"})).out, Not(HasSubstr("taken")));
  press("Enter");
  expect_screen(AllOf(HasSubstr(R"(never exec(name == "sed"))"), HasSubstr("evidence")));
  press("Escape");
  expect_screen(HasSubstr("COMMAND"));
  press("Down");
  press("Enter");
  expect_screen(AllOf(HasSubstr("1 obligation open"), HasSubstr("direct mode")));
  EXPECT_EQ(run(tmux({"resize-window", "-x", "9", "-y", "2"})).status, 0);
  expect_screen(testing::StartsWith("riarc top\n"));
  EXPECT_EQ(run(tmux({"resize-window", "-x", "80", "-y", "24"})).status, 0);
  press("q");
  expect_screen(HasSubstr("status 0\nicanon"));
}

TEST_F(Top, ShowsRatesAndOutlivesTheDaemon) {
  Child talker(riarc({"watch", "--", "sh", "-c", "while read -r line; do echo $line; done | cat"}));
  std::string screen;
  const auto busy = ContainsRegex("\n *[0-9]+ +[0-9]+ +[0-9]+ +[1-9][0-9]* [^\n]*- cat");
  EXPECT_TRUE(eventually([&] {
    talker.type("hello\n");
    return testing::Value(screen = run(tmux({"capture-pane", "-p"})).out, busy);
  })) << screen;

  daemon_->signal(SIGKILL);
  daemon_->wait();
  expect_screen(AllOf(HasSubstr("No daemon"), HasSubstr("- cat")));
  start_daemon();
  EXPECT_EQ(run(riarc({"watch", "--", "sh", "-c", "sed q"})).status, 0);
  expect_screen(AllOf(Not(HasSubstr("No daemon")), HasSubstr("shell.no_sed")));
  press("C-c");
  expect_screen(HasSubstr("status 0\nicanon"));
}

TEST(Pictures, OfARealPipeline) {
  RIARC_NEED_LIVE();
  const TempDir dir;
  const std::string recording = dir.path("a.rec");
  EXPECT_EQ(run({kRiarc, "run", "-m", dir.write("m.riarc", kMonitors), "--record", recording, "--junit",
                 dir.path("junit.xml"), "--", "sh", "-c", "seq 1000 | sed s/^/x/ | wc -l"})
                .status,
            120);
  EXPECT_THAT(read_file(dir.path("junit.xml")),
              HasSubstr(R"(tests="3" failures="1" errors="0" skipped="0")"));
  EXPECT_THAT(
      run({kRiarc, "graph", recording}).out,
      ContainsRegex(
          "BYTES\nsed[^ ]+ +wc[^ ]+ +pipe +1 +[0-9]+ +4893\nseq[^ ]+ +sed[^ ]+ +pipe +1 +[0-9]+ +3893\n$"));
  EXPECT_THAT(run({kRiarc, "export", recording}).out, HasSubstr(R"("ph":"f","cat":"message")"));
}

TEST(Junit, HasAnErrorIfNothingWasChecked) {
  RIARC_NEED_LIVE();
  const TempDir dir;
  const std::string junit = dir.path("junit.xml");
  const std::vector<std::pair<Command, int>> faults{
      {{"--", dir.path("absent")}, 127},
      {{"--pid", "2147483647"}, 125},
      {{"--record", dir.path("absent/a.rec"), "--", "true"}, 125}};
  for (const auto& [fault, status] : faults) {
    SCOPED_TRACE(fault[0]);
    std::filesystem::remove(junit);
    EXPECT_EQ(run(Command{kRiarc, "run", "-m", "no-crash", "--junit", junit} + fault).status, status);
    EXPECT_EQ(run({"xmllint", "--xpath", "concat(/*/@errors, count(//testcase/error))", junit}).out, "11\n");
  }
}

}  // namespace
}  // namespace riarc::test
