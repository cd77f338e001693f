// `riarc replay` and `riarc events`.
#include <gmock/gmock.h>

#include "tests/support/process.h"
#include "tests/unit/recording/traces.h"

namespace riarc::test {
namespace {

using testing::FieldsAre;
using testing::HasSubstr;

class TraceCommands : public testing::Test {
 protected:
  TraceCommands() { record(recording_, sample_events()); }

  Command replay_with(const std::string& rule) const {
    return {kRiarc, "replay", "-m",
            dir_.write("m.riarc", "monitor m for process any { rule r: " + rule + " }")};
  }

  TempDir dir_;
  const std::string recording_ = dir_.path("a.rec");
};

TEST_F(TraceCommands, JsonKeepsEveryMember) {
  const Result events = run({kRiarc, "events", "--json", recording_});
  EXPECT_THAT(events, FieldsAre(0, testing::_, ""));
  const std::string lines = dir_.write("a.jsonl", events.out);
  const Reading reading = read_trace(lines);
  EXPECT_EQ(reading.error + reading.cut, "");
  EXPECT_EQ(spell(reading.events), spell(sample_events()));
  EXPECT_EQ(Trace(lines).info().epoch_ns, kSampleEpochNs);
}

TEST_F(TraceCommands, BothFormatsCanComeThroughAPipe) {
  const std::string text = run({kRiarc, "events", recording_}).out;
  EXPECT_THAT(text, HasSubstr("SIGABRT (core dumped)"));
  for (const char* script :
       {R"(cat "$1" | "$0" events -)", R"("$0" events --json "$1" | "$0" events /dev/stdin)"})
    EXPECT_THAT(run({"sh", "-c", script, kRiarc, recording_}), FieldsAre(0, text, ""));
}

TEST_F(TraceCommands, TheStatusTellsTheWorstThatHappened) {
  const std::string whole = dir_.write("whole", R"({"kind":"exit","pid":1,"code":3})");
  EXPECT_THAT(run(replay_with("never kill()") + Command{whole}),
              FieldsAre(0, HasSubstr("1 event"), testing::_));
  EXPECT_THAT(run(replay_with("never kill()") + Command{recording_}),
              FieldsAre(120, HasSubstr("violated     m.r"), ""));
  EXPECT_THAT(run(replay_with("never exit(code == 1)") + Command{recording_}),
              FieldsAre(121, HasSubstr("SIGINT"), ""));

  const std::string damaged = dir_.write("damaged", read_file(recording_) + "x");
  EXPECT_THAT(run(replay_with("never kill()") + Command{damaged}),
              FieldsAre(125, HasSubstr("m.r"), HasSubstr("damaged")));
  EXPECT_THAT(run({kRiarc, "events", damaged}), FieldsAre(1, HasSubstr("go.sh"), HasSubstr("damaged")));
  EXPECT_THAT(run({kRiarc, "replay", dir_.write("bad", "\n{")}),
              FieldsAre(125, "", HasSubstr("bad, line 2")));
  EXPECT_THAT(run({kRiarc, "replay", dir_.path()}), FieldsAre(125, "", HasSubstr("Is a directory")));
  EXPECT_EQ(run({kRiarc, "replay"}).status, 125);
  EXPECT_EQ(run({kRiarc, "events"}).status, 2);
}

TEST_F(TraceCommands, AFieldThatWasNotSeenIsUnknownAndOneThatIsNotThereIsAbsent) {
  const auto status = [&](const std::string& rule, const std::string& line) {
    return run(replay_with(rule) +
               Command{dir_.write("t", R"({"pid":1,)" + line + "}\n" + R"({"pid":1,"kind":"exit"})")})
        .status;
  };
  EXPECT_EQ(status("never close(final)", R"("kind":"close","final":true)"), 120);
  EXPECT_EQ(status("never close(final)", R"("kind":"close","final":false)"), 0);
  EXPECT_EQ(status("never close(final)", R"("kind":"close")"), 121);
  EXPECT_EQ(status("never recv(remote_port == 53)", R"("kind":"recv","transport":"udp","local_port":7)"),
            121);
  EXPECT_EQ(status("never failure(channel: c)", R"("kind":"failure","call":"open","path":"/a")"), 0);
  EXPECT_EQ(status(R"(never failure(path != "/a"))", R"("kind":"failure","call":"send","error":"epipe")"), 0);
  EXPECT_EQ(status(R"(never failure(path == "/a"))", R"("kind":"failure","call":"open","path":"/a")"), 120);
  EXPECT_EQ(status(R"(never failure(path == "/a"))", R"("kind":"failure","call":"open")"), 121);
  EXPECT_EQ(status("never connect(not same_host)", R"("kind":"connect","remote":"[::1]:80")"), 0);
  EXPECT_EQ(status("never connect(not same_host)", R"("kind":"connect","remote":"192.0.2.1:80")"), 120);
  // The first release accepted this rule, before `final` was a field.
  EXPECT_EQ(status("never close(fd: final, final == 3)", R"("kind":"close","fd":3)"), 120);
}

TEST_F(TraceCommands, NoOutputOverwritesAnInput) {
  const Command replay = replay_with("never kill()");
  const std::string fresh = dir_.path("fresh");
  for (const Command& command :
       {replay + Command{"-o", recording_, recording_}, replay + Command{"-o", replay.back(), recording_},
        Command{kRiarc, "run", "-m", replay.back(), "--record", replay.back(), "--", "true"},
        Command{kRiarc, "trace", "-o", fresh, "--record", fresh, "--", "true"}}) {
    EXPECT_THAT(run(command), FieldsAre(125, "", HasSubstr("would overwrite")));
  }
  EXPECT_EQ(run(replay + Command{recording_}).status, 120);
}

TEST_F(TraceCommands, ATerminalGetsAProgressBarWhichIsErased) {
  const std::string command = kRiarc + " replay " + recording_;
  const std::string shown = run({"env", "TERM=xterm", "script", "-qc", command, "/dev/null"}).out;
  EXPECT_THAT(shown, HasSubstr("%\r\x1b[K"));
  EXPECT_THAT(shown.substr(shown.rfind("\x1b[K")), HasSubstr("3 processes"));
}

TEST_F(TraceCommands, AReplaySignalsNobody) {
  Child bystander({"cat"});
  const std::string trace =
      dir_.write("t", R"({"kind":"send","pid":)" + std::to_string(bystander.pid()) + "}");
  EXPECT_EQ(run(replay_with("never send() then signal SIGKILL") + Command{trace}).status, 120);
  EXPECT_EQ(bystander.wait().status, 0);
}

}  // namespace
}  // namespace riarc::test
