// `riarc run` as a check in CI or on a server: --for, --strict, and what a mistake or a launch must leave
// alone.
#include <gmock/gmock.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "tests/support/process.h"

namespace riarc::test {
namespace {

using testing::_;
using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

class Window : public testing::Test {
 protected:
  void SetUp() override { RIARC_NEED_LIVE(); }

  std::string rules(const std::string& text) const {
    return dir_.write("m.riarc", "monitor m for process any { " + text + " }");
  }

  TempDir dir_;
};

TEST_F(Window, EndsSatisfiedLeavesTheCommandRunningAndReplaysTheSame) {
  const std::string monitor = rules("rule ends: after start expect exit within 1h  rule calm: never exec");
  const std::string recording = dir_.path("run.rec");
  Child riarc({kRiarc, "run", "--for", "200ms", "--all", "-m", monitor, "--record", recording, "--", "sh",
               "-c", "read word; echo $word"});
  ASSERT_TRUE(eventually([&] { return riarc.err().find(" lost") != std::string::npos; }));
  riarc.type("alive\n");
  EXPECT_TRUE(riarc.printed("alive"));
  const auto judged =
      AllOf(HasSubstr("checked 1 time, 1 not yet due"), HasSubstr("0 inconclusive, 2 satisfied"));
  EXPECT_THAT(riarc.wait(),
              FieldsAre(0, _, AllOf(judged, HasSubstr("m.ends cannot miss its deadline of 1h"))));
  const std::string lines = dir_.write("run.jsonl", run({kRiarc, "events", "--json", recording}).out);
  for (const std::string& trace : {recording, lines})
    EXPECT_THAT(run({kRiarc, "replay", "--all", "-m", monitor, trace}), FieldsAre(0, judged, _));
}

TEST_F(Window, ACommandThatEndsFirstKeepsItsStatus) {
  EXPECT_EQ(run({kRiarc, "run", "--for", "1h", "-m", "no-crash", "--", "sh", "-c", "exit 3"}).status, 3);
  for (const char* time : {"0s", "30", "-1s", "1y", "nans", "400d"})
    EXPECT_THAT(run({kRiarc, "run", "--for", time, "--", "true"}), FieldsAre(125, "", HasSubstr("--for")))
        << time;
}

TEST_F(Window, ASignalGivesOneLineForAllOpenRules) {
  Child sleeper({"sh", "-c", "sleep 600 & sleep 600 & echo ready; wait"});
  ASSERT_TRUE(sleeper.printed("ready"));
  const std::string recording = dir_.path("run.rec");
  Child riarc({kRiarc, "run", "-m", rules("rule a: never listen  rule b: never kill"), "--record", recording,
               "--pid", std::to_string(sleeper.pid())});
  ASSERT_TRUE(eventually([&] {
    return run({kRiarc, "events", recording}).out.find("attach") != std::string::npos;
  }));
  riarc.signal(SIGINT);
  EXPECT_THAT(
      riarc.wait(),
      FieldsAre(121, "",
                AllOf(HasSubstr("inconclusive m.a and m.b in 3 processes: riarc was stopped by SIGINT\n"),
                      Not(HasSubstr("reason")), HasSubstr("6 inconclusive"))));
}

TEST_F(Window, StrictFailsARunThatCheckedNothing) {
  const auto check = [](const std::string& monitor, const Command& options) {
    return run(Command{kRiarc, "run", "-m", monitor} + options + Command{"--", "true"});
  };
  const std::string idle = rules("rule r: after recv expect send");
  EXPECT_THAT(check(idle, {}), FieldsAre(0, "", HasSubstr("rule m.r was never exercised")));
  const Result strict = check(idle, {"--strict", "--json"});
  EXPECT_EQ(strict.status, 121);
  EXPECT_EQ(json_lines(strict.err).back()["summary"]["unexercised_rules"], nlohmann::json({"m.r"}));
  EXPECT_EQ(check("redis-answered", {"--strict"}).status, 121);
  EXPECT_THAT(check("no-crash", {"--strict"}), FieldsAre(0, "", Not(HasSubstr("warning"))));
}

TEST_F(Window, AMistakeLeavesEarlierFilesAlone) {
  const std::string earlier(100'000, 'x');
  const Command files{
      kRiarc, "run", "-o", dir_.write("out", earlier), "--record", dir_.write("rec", earlier)};
  const std::string script = dir_.write("script", "#!/no/such/shell\n");
  std::filesystem::permissions(script, std::filesystem::perms::owner_all);
  for (const Command& mistake : std::vector<Command>{
           {"--", "no-such-command"}, {"--", script}, {"--", dir_.path()}, {"--pid", "2147483647"}}) {
    EXPECT_GE(run(files + mistake).status, 125);
    for (const char* name : {"out", "rec"})
      EXPECT_EQ(read_file(dir_.path(name)).size(), earlier.size()) << mistake[1];
  }
  EXPECT_EQ(run(files + Command{"--", "true"}).status, 0);
  EXPECT_THAT(read_file(dir_.path("out")), testing::StartsWith("riarc: 1 process"));
  EXPECT_THAT(run({kRiarc, "events", dir_.path("rec")}), FieldsAre(0, HasSubstr("exit"), ""));
}

TEST_F(Window, TheCommandGetsNoneOfRiarcsCapabilities) {
  std::filesystem::permissions(dir_.path(), std::filesystem::perms{0755});
  std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
  const Result result = run({"setpriv", "--reuid=64124", "--regid=64124", "--clear-groups",
                             "--inh-caps=+bpf,+perfmon", "--ambient-caps=+bpf,+perfmon", dir_.path("riarc"),
                             "run", "--", "grep", "-cE", "^Cap(Inh|Prm|Eff|Amb):.0*$", "/proc/self/status"});
  EXPECT_THAT(result, FieldsAre(0, "4\n", _));
}

TEST_F(Window, AUserNeedsNoEntry) {
  EXPECT_THAT(run({kRiarc, "run", "--user", "64124", "--", "sh", "-c", "echo $(id -u) $(id -G) $HOME"}),
              FieldsAre(0, "64124 64124 /\n", _));
  EXPECT_THAT(run({kRiarc, "run", "--user", "4294967295", "--", "id"}),
              FieldsAre(125, "", HasSubstr("no user")));
}

}  // namespace
}  // namespace riarc::test
