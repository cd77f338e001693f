// `-m NAME:key=value`, and what else the commands say about the language.
#include <gmock/gmock.h>

#include "tests/support/process.h"
#include "tests/unit/views/typed.h"

namespace riarc::test {
namespace {

using testing::_;
using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

class Parameters : public testing::Test {
 protected:
  Result replay(const std::string& monitor, const std::string& lines) const {
    return run({kRiarc, "replay", "-m", monitor, dir_.write("trace", typed(lines))});
  }

  TempDir dir_;
};

TEST_F(Parameters, EachReadyMonitorHasSomeThatChangeItsVerdict) {
  struct Case {
    std::string name, trace;
    std::vector<std::string> lenient;
  };
  const std::string get =
      R"({"kind":"recv","pid":1,"transport":"tcp","channel":5,"time_ns":9,"data":"GET /events HTTP/1.1\r\n\r\n"})";
  const std::string keys =
      R"({"kind":"recv","pid":1,"transport":"tcp","channel":5,"time_ns":9,"data":"*1\r\n$4\r\nKEYS\r\n"})";
  const auto sent = [](const std::string& transport, const std::string& data) {
    return R"({"kind":"send","pid":1,"channel":5,"time_ns":9,"transport":")" + transport + R"(","data":)" +
           data + "}\n";
  };
  const std::string query = sent("udp", R"({"base64":"AAEBAAABAAAAAAAAAWEEdGVzdAAAAQAB"})");
  std::string forks;
  for (int pid = 3; pid < 1003; ++pid) forks += "1 fork child_pid=" + std::to_string(pid) + '\n';
  const std::vector<Case> cases{
      {"children-reaped",
       typed("1 fork child_pid=2\n2 exit\n" + forks),
       {"forks=2000", "deadline=1m", "allow=redis*"}},
      {"dns-answered", query, {"deadline=1m", "allow=*.TEST"}},
      {"every-child-reaped", typed("1 fork child_pid=2\n2 exit"), {"allow=x,allow=redis*"}},
      {"exits-on-sigterm", typed("1 signal signal=15"), {"deadline=40.5s", "allow=redis*"}},
      {"http-answered", get + '\n', {"deadline=1m", "allow=/ev*"}},
      {"http-errors", get + '\n' + sent("tcp", R"("HTTP/1.1 500 Oops\r\n")"), {"max=1", "allow=/ev*"}},
      {"no-crash",
       typed("1 fork child_pid=2\n2 exit signal=11"),
       {"signals=SIGBUS,signals=6", "signals=", "allow=redis*"}},
      {"no-fork-storm", typed(forks), {"max=1001", "window=10ns"}},
      {"no-shell", typed("1 listen\n1 exec path=/usr/bin/dash file=/hook"), {"shells=zsh", "allow=/ho?k"}},
      {"offline-build",
       typed("1 connect transport=tcp remote=10.1.2.3:80"),
       {"allow=10.0.0.0/8", "allow_programs=redis*"}},
      {"postgres-answered",
       sent("tcp", R"("Q\u0000\u0000\u0000\u000bVACUUM\u0000")"),
       {"deadline=1m", "allow=vac*"}},
      {"upstream-answered", query, {"deadline=1m", "allow=a.test"}},
      {"redis-answered",
       typed("1 accept channel=5") + keys + '\n',
       {"deadline=1m", "allow=keys", "servers=other"}}};
  ASSERT_EQ(json_lines(run({kRiarc, "monitors", "--ready", "--json"}).out).size(), cases.size());
  for (const auto& [name, events, lenient] : cases) {
    const std::string trace =
        dir_.write("t", typed("1 exec path=/redis-server") + events + typed("1 exit time_ns=40000000000"));
    EXPECT_EQ(run({kRiarc, "replay", "-m", name, trace}).status, 120) << name;
    for (const std::string& setting : lenient) {
      const Result result = run({kRiarc, "replay", "-m", (name + ':').append(setting), trace});
      EXPECT_THAT(result.out, testing::AllOf(HasSubstr(" 0 lost"), testing::Not(HasSubstr("violated  "))))
          << name << ':' << setting << result.err;
    }
  }
  EXPECT_THAT(run({kRiarc, "monitors", "--ready"}).out, HasSubstr("deadline = 10s"));
}

TEST_F(Parameters, AnOptionalKindThatATraceLacksIsWarnedOfAndNotRefused) {
  const std::string older = "1 exec path=/a epoch_ns=1\n1 exit";
  EXPECT_THAT(replay("http-answered", older), FieldsAre(0, _, HasSubstr("as if there were no stalls")));
  EXPECT_THAT(replay(dir_.write("m", "monitor m for process any { rule r: never stall }"), older),
              FieldsAre(125, "", HasSubstr("--with stalls")));
}

TEST_F(Parameters, AWrongSettingNamesThoseThatThereAre) {
  for (const auto& [setting, cause] : {std::pair{"deadlin=1s", "did you mean `deadline`"},
                                       {"deadline=5", "takes a duration"},
                                       {"deadline=1s,deadline=2s", "takes one value"},
                                       {"allow=/a,/b", "repeat the key"}}) {
    EXPECT_THAT(replay(std::string("http-answered:") + setting, "1 exit"),
                FieldsAre(125, "", AllOf(HasSubstr(cause), HasSubstr("deadline = 10s, allow = []"))));
  }
  EXPECT_THAT(replay("http-answered:200ms", "1 exit").err, HasSubstr("expected key=value"));
  EXPECT_THAT(replay("offline-build:allow=example.com", "1 exit").err,
              AllOf(HasSubstr("not \"example.com\""), HasSubstr("allow_programs")));
}

TEST_F(Parameters, TextIsTakenAsItIsAndAFileOfTheWholeNameWins) {
  const std::string file =
      dir_.write("m", R"(monitor m for process any { param t = "" rule r: never send(data == t) })");
  const std::string trace = R"(1 send data=a,b="\n,c)"
                            "\n1 exit";
  const std::string argument = file + R"(:t=a\,b="\n,c)";
  EXPECT_EQ(replay(argument, trace).status, 120);
  EXPECT_THAT(run({kRiarc, "replay", "-m", argument, "-o", file, dir_.path("trace")}).err,
              HasSubstr("would overwrite"));
  dir_.write(R"(m:t=a\,b="\n,c)", "monitor other for process any { rule r: never fork }");
  EXPECT_EQ(replay(argument, trace).status, 0);
}

TEST_F(Parameters, AVerdictShowsOnePartOfAMachineAndOneSpellingOfAChannel) {
  const std::string file = dir_.write("m", R"(monitor m for process any { rule r: machine {
    always { recv(channel: c) -> Busy(c) }
    state Busy(c) { recv(channel == c) -> fail "again on {c}"  close -> done } } })");
  const std::string recv = "1 recv transport=tcp channel=8589934599\n";
  EXPECT_THAT(replay(file, recv + recv + "1 exit").out,
              AllOf(HasSubstr(R"(state Busy(c) { recv(channel == c) -> fail "again on {c}" })"),
                    HasSubstr("again on tcp:7"), HasSubstr("c = tcp:7"), Not(HasSubstr("always")),
                    Not(HasSubstr("8589934599"))));
}

TEST_F(Parameters, TimeThatGoesBackwardsIsWarnedOfOnce) {
  const Result back =
      replay("no-crash", "1 exec time_ns=50\n2 exec time_ns=5\n1 send time_ns=40\n1 exit time_ns=30\n2 exit");
  EXPECT_THAT(
      back, FieldsAre(0, _, AllOf(HasSubstr("line 3: `time_ns` goes backwards"), Not(HasSubstr("line 4")))));
  EXPECT_THAT(replay("no-crash", "2 exit time_ns=5\n1 fork child_pid=2 time_ns=9\n1 exit").err,
              HasSubstr("line 1:"));
  EXPECT_EQ(replay("no-crash", "1 exit seq=1 time_ns=9\n1 exec seq=0 time_ns=5").err, "");
}

}  // namespace
}  // namespace riarc::test
