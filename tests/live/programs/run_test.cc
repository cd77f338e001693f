// `riarc run`, `trace` and `doctor` on the real kernel.
#include <gmock/gmock.h>

#include <algorithm>
#include <csignal>
#include <nlohmann/json.hpp>
#include <set>

#include "tests/support/process.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

class RunTest : public testing::Test {
 protected:
  void SetUp() override { RIARC_NEED_LIVE(); }

  // `riarc run` with one monitor, up to the command.
  Command run_with(const std::string& scope, const std::string& rules, const Command& flags = {}) const {
    const std::string file = dir_.write("m.riarc", "monitor m for " + scope + " {\n" + rules + "\n}\n");
    return Command{kRiarc, "run", "-m", file} + flags + Command{"--"};
  }

  // A copy that any user can reach, run as nobody.
  Command unprivileged() const {
    std::filesystem::permissions(dir_.path(), std::filesystem::perms{0777});
    std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
    return {"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", dir_.path("riarc")};
  }

  TempDir dir_;
};

TEST_F(RunTest, AViolationGives120AndExplainsItself) {
  const std::string rules =
      R"(rule no_cat: never exec(name == "cat")  rule no_sed: never exec(name == "sed"))";
  const Command command{"sh", "-c", "echo hello | cat; exit 3"};
  const Result text = run(run_with("process any", rules) + command);
  EXPECT_THAT(text, FieldsAre(120, "hello\n", Not(HasSubstr("\x1b"))));
  for (const char* part : {"violated     m.no_cat in ", R"(never exec(name == "cat"))", "ancestors",
                           "evidence", "1 violated, 0 inconclusive"}) {
    EXPECT_THAT(text.err, HasSubstr(part));
  }

  const auto lines = json_lines(run(run_with("process any", rules, {"--json"}) + command).err);
  ASSERT_EQ(lines.size(), 2U);
  EXPECT_EQ(lines[0]["verdict"], "violated");
  EXPECT_EQ(lines[0]["rule"], "no_cat");
  EXPECT_EQ(lines[0]["evidence"].back()["name"], "cat");
  const json& summary = lines[1]["summary"];
  EXPECT_EQ(summary["processes"], 3);
  EXPECT_EQ(summary["command_status"], 3);
  for (const char* zero : {"lost", "tracers_live", "processes_live", "routes_live", "rings_live"}) {
    EXPECT_EQ(summary[zero], 0) << zero;
  }
  const auto all = json_lines(run(run_with("process any", rules, {"--json", "--all"}) + command).err);
  EXPECT_EQ(all.size(), summary["satisfied"].get<std::size_t>() + 2);
}

TEST_F(RunTest, OtherwiseTheStatusIsTheCommands) {
  EXPECT_EQ(run({kRiarc, "run", "sh", "-c", "exit 7", "--", "x"}).status, 7);
  EXPECT_EQ(run({kRiarc, "trace", "--", "sh", "-c", "kill -TERM $$"}).status, 143);
  EXPECT_EQ(run({"env", "--ignore-signal=CHLD", kRiarc, "run", "--", "sh", "-c", "exit 7"}).status, 7);
  for (const char* mode : {"run", "trace"}) {
    EXPECT_THAT(
        run({kRiarc, mode, "--", "no-such-command"}),
        FieldsAre(
            127, "",
            "riarc: cannot run \"no-such-command\": command not found\n  Check its spelling, and PATH.\n"));
    EXPECT_THAT(run({kRiarc, mode, "--", dir_.write("plain", "")}), FieldsAre(126, "", HasSubstr("chmod")));
  }
}

TEST_F(RunTest, TheCommandGetsWhatRiarcWasGiven) {
  const Command setting{
      "sh", "-c",
      R"(ulimit -Sn 200; exec env --ignore-signal=CHLD,HUP --block-signal=USR1 "$@" 7</dev/null <&-)", "sh"};
  // Signals 1 to 28: the C library uses two higher ones for itself.
  const Command signals{"sed", "-nE", R"(s/^(SigBlk|SigIgn):.*(.{7})$/\1 \2/p)", "/proc/self/status"};
  for (const Command& probe : std::vector<Command>{signals,
                                                   {"cat", "/proc/self/limits"},
                                                   {"ls", "/proc/self/fd"},
                                                   {"env"},
                                                   {"printf", "<%s>", "[a,b]", "", "--", "--help"}}) {
    const Result plain = run(setting + probe);
    EXPECT_NE(plain.out, "");
    EXPECT_EQ(run(setting + Command{kRiarc, "run", "-o", dir_.path("out"), "--"} + probe).out, plain.out);
  }
}

// Otherwise the test above holds only as long as no thread has a descriptor open at the fork.
TEST_F(RunTest, ForksBeforeItStartsAThreadOrLoadsAProbe) {
  // LeakSanitizer cannot work under strace.
  const Command strace{
      "strace",           "-E",  "ASAN_OPTIONS=detect_leaks=0", "-e", "trace=clone,clone3,bpf", "-o",
      dir_.path("calls"), kRiarc};
  for (const char* mode : {"run", "trace"}) {
    ASSERT_EQ(run(strace + Command{mode, "--record", dir_.path(mode), "--", "true"}).status, 0);
    const std::string calls = read_file(dir_.path("calls"));
    EXPECT_THAT(calls.substr(0, calls.find('\n')), HasSubstr("SIGCHLD"));
    EXPECT_THAT(calls, HasSubstr("CLONE_THREAD"));
  }
}

TEST_F(RunTest, LaunchesAsAnotherUser) {
  EXPECT_EQ(run({kRiarc, "run", "--user", "nobody", "--", "sh", "-c", "id; echo $USER"}).out,
            run({"id", "nobody"}).out + "nobody\n");
}

TEST_F(RunTest, WaitsForTheWholeTree) {
  Child riarc(run_with("tree root", R"(rule r: never exec(name == "true"))") +
              Command{"sh", "-c", "exec 3<&0; (read -r line <&3; /bin/true) & echo $$"});
  ASSERT_TRUE(eventually([&] { return riarc.out().ends_with('\n'); }));
  ASSERT_TRUE(eventually(
      [&] { return !std::filesystem::exists("/proc/" + std::to_string(std::stoi(riarc.out()))); }));
  EXPECT_EQ(riarc.wait().status, 120);
}

TEST_F(RunTest, CtrlCReportsATreeThatEndsWithIt) {
  Child riarc(run_with("process any", "rule r: never fork()") + Command{"cat"});
  riarc.type("up\n");
  ASSERT_TRUE(eventually([&] { return riarc.out() == "up\n"; }));
  kill(-riarc.pid(), SIGINT);
  EXPECT_THAT(riarc.wait(), FieldsAre(130, "up\n", HasSubstr("1 satisfied")));
}

TEST_F(RunTest, ASignalLeavesALastingTreeRunningAndItsRulesInconclusive) {
  Child riarc(run_with("process any", "rule r: never fork()") + Command{"cat"});
  riarc.type("up\n");
  ASSERT_TRUE(eventually([&] { return riarc.out() == "up\n"; }));
  riarc.signal(SIGTERM);
  ASSERT_TRUE(eventually([&] { return riarc.err().find("1 inconclusive") != std::string::npos; }));
  riarc.type("still\n");
  EXPECT_TRUE(eventually([&] { return riarc.out() == "up\nstill\n"; }));
  EXPECT_THAT(riarc.wait(), FieldsAre(121, testing::_, HasSubstr("stopped by SIGTERM")));
}

TEST_F(RunTest, StopOnViolationEndsTheTreeAndBlamesItForNothingMore) {
  const std::string rules =
      "rule no_true: never exec(name == \"true\")\n rule no_kill: never exit(signal == SIGKILL)";
  const Result result =
      run(run_with("tree root", rules, {"--stop-on-violation", "--json"}) +
          Command{"sh", "-c", "trap '' TERM; sleep 200 & sleep 200 & /bin/true; wait; echo survived"});
  EXPECT_EQ(result.status, 120);
  EXPECT_EQ(result.out, "");
  const json summary = json_lines(result.err).back()["summary"];
  EXPECT_EQ(summary["violated"], 1);
  EXPECT_GE(summary["inconclusive"], 1);
  EXPECT_EQ(summary["command_status"], 137);
}

TEST_F(RunTest, WarnsOfAMonitorThatSelectedNothing) {
  const std::string scope = R"(process name "ngnix")";
  const auto warned = FieldsAre(0, "", HasSubstr("warning: monitor m selected no process"));
  EXPECT_THAT(run(run_with(scope, "rule r: never fork()") + Command{"true"}), warned);
  EXPECT_THAT(
      run(run_with(scope, "rule r: never fork()", {"--json", "-o", dir_.path("out")}) + Command{"true"}),
      warned);
  const auto lines =
      json_lines(run(run_with(scope, "rule r: never fork()", {"--json"}) + Command{"true"}).err);
  EXPECT_EQ(lines.at(0)["summary"]["unused_monitors"], json::array({"m"}));
}

TEST_F(RunTest, AReportThatCannotBeWrittenGives125) {
  EXPECT_THAT(run({kRiarc, "trace", "-o", "/dev/full", "--", "echo", "ran"}),
              FieldsAre(125, "ran\n", HasSubstr("No space left")));
  EXPECT_THAT(run({kRiarc, "run", "-o", dir_.path("no/out"), "--", "echo", "ran"}),
              FieldsAre(125, "", HasSubstr("no/out")));
  EXPECT_EQ(run({"sh", "-c", R"("$0" trace -- true 2>&-)", kRiarc}).status, 125);
  const std::string broken_pipe = R"(mkfifo "$1"; exec 3<>"$1" 2>"$1" 3<&-; "$0" trace -- true)";
  EXPECT_EQ(run({"sh", "-c", broken_pipe, kRiarc, dir_.path("fifo")}).status, 125);
}

TEST_F(RunTest, TraceShowsEachEventWhileTheCommandStillRuns) {
  Child riarc({kRiarc, "trace", "--", "cat"});
  riarc.type("a\x1b\n");
  EXPECT_TRUE(eventually([&] { return riarc.err().find(R"(bytes=3 "a\x1b\n")") != std::string::npos; }));
  EXPECT_THAT(riarc.wait(), FieldsAre(0, "a\x1b\n", HasSubstr("exit    code 0")));
}

TEST_F(RunTest, TraceObeysPayloadAndTracers) {
  struct Case {
    Command flags;
    std::size_t payload;
    bool one_tracer;
  };
  for (const auto& [flags, payload, one_tracer] :
       {Case{{}, 32, false}, Case{{"--payload", "0", "--threads", "1"}, 0, false},
        Case{{"--payload", "100", "--tracers", "one", "--buffer", "1M"}, 50, true}}) {
    const Command command{"-o", dir_.path("out"), "--", "sh", "-c", "printf %050d 0 | cat"};
    EXPECT_THAT(run(Command{kRiarc, "trace", "--json"} + flags + command),
                FieldsAre(0, std::string(50, '0'), ""));
    auto events = json_lines(read_file(dir_.path("out")));
    ASSERT_GT(events.size(), 1U);
    EXPECT_EQ(events.back()["summary"]["events"], events.size() - 1);
    events.pop_back();
    EXPECT_EQ(events[0]["kind"], "exec");
    std::set<std::uint64_t> tracers;
    std::vector<std::string> sent;
    for (const json& event : events) {
      tracers.insert(event["tracer"].get<std::uint64_t>());
      if (event["kind"] == "send") sent.push_back(event["data"]);
    }
    EXPECT_THAT(sent, testing::ElementsAre(std::string(payload, '0')));
    EXPECT_EQ(tracers.size() == 1, one_tracer);
  }
}

TEST_F(RunTest, ColoursATerminalUnlessAskedNotTo) {
  const Command on_terminal{"script", "-qec", "'" + kRiarc + "' trace -- true", "/dev/null"};
  EXPECT_THAT(run(Command{"env", "TERM=xterm", "NO_COLOR="} + on_terminal).out, HasSubstr("\x1b[32mexec"));
  EXPECT_THAT(run(Command{"env", "TERM=xterm", "NO_COLOR=1"} + on_terminal).out,
              testing::AllOf(HasSubstr("exec"), Not(HasSubstr("\x1b"))));
}

TEST_F(RunTest, WithoutPrivilegeNothingStartsAndTheDoctorSaysWhy) {
  EXPECT_THAT(run({kRiarc, "doctor"}), FieldsAre(0, Not(HasSubstr("FAIL")), ""));
  const Command riarc = unprivileged();
  EXPECT_THAT(run(riarc + Command{"run", "--", "echo", "ran"}),
              FieldsAre(125, "", testing::MatchesRegex("riarc: [^\n]+\n  [^\n]*(sudo|root)[^\n]*\n")));
  const Result doctor = run(riarc + Command{"doctor", "--json"});
  EXPECT_EQ(doctor.status, 1);
  EXPECT_TRUE(std::ranges::any_of(json_lines(doctor.out), [](const json& line) {
    return line["ok"] == false && !line["remedy"].get<std::string>().empty();
  }));
}

}  // namespace
}  // namespace riarc::test
