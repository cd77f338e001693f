// What the cases cannot show: loading, placement, timers and limits.
#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <csignal>

#include "monitor/run/instance.h"
#include "tests/unit/monitor/harness.h"

namespace riarc::monitor::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::string with_rule(const std::string& rule, const std::string& scope = "process any") {
  return fmt::format("monitor m for {} {{ rule r: {} }}\n", scope, rule);
}

std::string repeated(const std::string& piece, std::size_t count) {
  std::string text;
  while (count-- > 0) text += piece;
  return text;
}

TEST(Loading, FilesAsEditorsSaveThemLoadAlike) {
  const std::string clean = "monitor m for process any {\n  rule r: never # why\n exec(name == \"sh\")\n}\n";
  std::string utf16 = "\xff\xfe";
  std::string crlf;
  std::string tabs;
  std::string pasted;
  for (const char c : clean) {
    utf16 += {c, '\0'};
    crlf += c == '\n' ? "\r\n" : std::string(1, c);
    tabs += c == ' ' ? '\t' : c;
    pasted += c == ' ' ? "\u00a0" : std::string(1, c);
  }
  for (const std::string& text :
       {clean, "\xef\xbb\xbf" + clean, utf16, crlf, tabs, pasted, "\n\ufeff" + clean,
        "# caf\xe9 \x93\n" + clean, clean.substr(0, clean.size() - 1)}) {
    ASSERT_EQ(faults_of(text), "");
    MonitorRunner rig(compile(text));
    rig.play(parse_trace("0 1 exec /a\n1 1 exec /sh"));
    ASSERT_THAT(headlines(rig.verdicts), ElementsAre("violated r 1 1"));
    EXPECT_EQ(rig.verdicts[0].rule_text, "never exec(name == \"sh\")");
  }
}

TEST(Loading, RefusesWhatIsPastALimit) {
  std::string doubling = "never send(bytes: v0";
  for (int i = 0; i < 30; ++i) doubling += fmt::format(", v{0} + v{0}: v{1}", i, i + 1);
  const std::vector<std::pair<std::string, std::string>> cases{
      {std::string(kMaxFileBytes + 1, ' '), "the file is too large"},
      {with_rule("never send(" + repeated("(", 100'000)), "nested more than 64"},
      {with_rule("never send(" + repeated("not ", 100'000)), "nested more than 64"},
      {with_rule("never send(" + repeated("-", 100'000)), "nested more than 64"},
      {with_rule("never send(" + repeated("1+", 100'000)), "nested more than 64"},
      {with_rule("never send", "process " + repeated("under ", 100'000)), "nested more than 64"},
      {with_rule(doubling + ")"), "over 100 parts"},
      {with_rule("never " + repeated("send or ", 64) + "send"), "at most 64 alternatives"},
      {with_rule("machine {" + repeated("always {}", 257) + "}"), "at most 256 states"},
      {with_rule("never send(data ~ \"" + repeated("a", 4097) + "\")"), "longer than 4096 bytes"},
      {with_rule("never send(bytes == 18446744073709551616)"), "at most 18446744073709551615"},
      {with_rule("at most 100001 send per 1s"), "at most 100000"},
      {with_rule("at most 1 send per 9000h"), "at most 365 days"},
      {with_rule("never " + repeated("x", 129)), "at most 128 characters"},
      {repeated("@", 100'000), "stopped after 50 faults"},
  };
  for (const auto& [text, fault] : cases) EXPECT_THAT(faults_of(text), HasSubstr(fault));
}

TEST(Loading, RefusesAShortTextThatCompilesToTooMuch) {
  const auto alternatives = [](const std::string& one) { return repeated(one + " or ", 63) + one; };
  for (const std::string& rule : {
           alternatives("send(fd: f)") + " requires " +
               alternatives("recv(" + repeated("fd < f, ", 99) + "true)"),
           "machine { always { " + alternatives("send") + " -> fail \"" + repeated("{fd}", 20'000) + "\" } }",
       }) {
    const std::string faults = faults_of(with_rule(rule));
    EXPECT_THAT(faults, HasSubstr("compile to over 128 MiB"));
    EXPECT_EQ(faults.find("error:"), faults.rfind("error:")) << faults;
  }
}

TEST(Loading, DescribesItsMonitors) {
  const auto set = compile(with_rule("after start expect listen or kill", "tree  name \"a\"\n except root"));
  ASSERT_EQ(set->monitors().size(), 1U);
  EXPECT_EQ(set->monitors()[0].file, "m.riarc");
  EXPECT_EQ(set->monitors()[0].scope, "tree name \"a\" except root");
  EXPECT_THAT(set->monitors()[0].rules, ElementsAre("r"));
  EXPECT_EQ(set->capture().kinds, (KindSet{Kind::kListen, Kind::kKill}));
}

TEST(Loading, WorksOutThePayloadNeed) {
  const std::vector<std::pair<std::string, std::uint32_t>> cases{
      {"never send(len(data) > 5)", 0},
      {"never send(u32le(data, 0) == 1)", 4},
      {"never send(u16be(data, 2 * 4) == 1)", 10},
      {"never send(u8(data, 99999) == 1)", kMaxPayloadBytes},
      {"never send(u8(data, u8(data, 0)) == 1)", kDefaultPayloadBytes},
      {R"(never send(data ~ "^(GET|DELETE) /\d{1,3}"))", 11},
      {R"(never send(data ~ "^OK$"))", 3},
      {R"(never send(data ~ "^a|b"))", kDefaultPayloadBytes},
      {R"(never send(data ~ "^a+"))", kDefaultPayloadBytes},
      {R"(never send(data in ["a", "abc"]))", 3},
      {R"(never send(data ~ "a") payload 4096)", 4096},
      {"never send(u64le(data, 8) == 1) payload 2", 16},
      {"send(bytes: n) requires recv(u8(data, 2) == n)", 3},
      {"never send messages lines", kMaxPayloadBytes},
  };
  for (const auto& [rule, bytes] : cases)
    EXPECT_EQ(compile(with_rule(rule))->capture().payload_bytes, bytes) << rule;
}

TEST(Placement, AProcessGetsATracerIfItIsSelectedAndNoInstanceHoldsIt) {
  const Trace trace = parse_trace("0 1 exec /a\n1 1 fork 2\n2 2 exec /b\n3 2 fork 3\n4 3 exec /c");
  const std::vector<std::pair<std::string, std::size_t>> cases{
      {with_rule("never kill"), 3},
      {with_rule("never kill", "tree root"), 1},
      {with_rule("never kill", "tree name \"b\""), 2},
      {with_rule("never kill", "process name \"b\""), 3},
      {with_rule("never kill", "process name \"z\""), 1},
      {with_rule("never kill") + "monitor n for tree root { rule r: never kill }", 1},
      {with_rule("never kill") + "monitor n for tree root except name \"b\" { rule r: never kill }", 2},
  };
  for (const auto& [text, tracers] : cases)
    EXPECT_EQ(MonitorRunner(compile(text)).play(trace).partitions.size(), tracers) << text;
}

TEST(Timers, ADeadlineFiresWithNoFurtherEventButOnlyOnceItIsPast) {
  MonitorRunner rig(
      compile(with_rule("after recv expect send within 10ms then signal SIGUSR1", "process not root")));
  for (const char* line : {"0 1 exec /a", "1 1 fork 2"}) rig.observe(line);
  Partition& child = rig.partition_of(2);
  EXPECT_EQ(child.wake_time_ns(), std::nullopt);
  rig.observe("5 2 recv 1");
  EXPECT_EQ(child.wake_time_ns(), 15 * kMsNs + 1);
  child.advance(15 * kMsNs);
  EXPECT_THAT(headlines(child.pending()), ElementsAre("pending r 2 5"));
  EXPECT_THAT(rig.verdicts, IsEmpty());
  child.advance(15 * kMsNs + 1);
  EXPECT_THAT(headlines(rig.verdicts), ElementsAre("violated r 2 15"));
  EXPECT_THAT(rig.reactions, ElementsAre(std::pair<ProcessId, int>(2, SIGUSR1)));
  EXPECT_THAT(child.pending(), IsEmpty());
  EXPECT_EQ(child.wake_time_ns(), std::nullopt);
  EXPECT_EQ(rig.selections[0], 1);
}

TEST(Timers, ATreeHoldsEventsUntilTheirTimeIsSettled) {
  MonitorRunner rig(compile(with_rule("never send", "tree root")));
  for (const char* line : {"0 1 exec /a", "1 1 fork 2", "5 2 send 1"}) rig.observe(line);
  EXPECT_THAT(rig.verdicts, IsEmpty());
  EXPECT_EQ(rig.partition_of(1).wake_time_ns(), 5 * kMsNs + 1);
  rig.advance(5 * kMsNs + 1);
  EXPECT_THAT(headlines(rig.verdicts), ElementsAre("violated r 2 5"));
}

TEST(Abort, EndsOpenRulesButNotLaterInstances) {
  MonitorRunner rig(compile(with_rule("after start expect send within 1ms")));
  rig.observe("0 1 exec /a");
  rig.partition_of(1).abort("invariant I3 is broken");
  EXPECT_EQ(rig.partition_of(1).wake_time_ns(), std::nullopt);
  rig.play(parse_trace("5 1 fork 2\n5 2 send 1"));
  EXPECT_THAT(explanations(rig.verdicts),
              ElementsAre(HasSubstr("inconclusive r 1 0 | invariant I3"), HasSubstr("satisfied r 2 5")));
}

TEST(Limits, RepeatsAreCountedAndStillReact) {
  MonitorRunner rig(compile(with_rule("never send then signal SIGKILL")));
  rig.play(parse_trace("0 1 exec /a\n" + repeated("1 1 send 1\n", 250)));
  ASSERT_EQ(rig.verdicts.size(), kViolationBurst + 1);
  EXPECT_EQ(rig.verdicts.back().outcome, Outcome::kViolated);
  EXPECT_EQ(rig.verdicts.back().repeats, 150U);
  EXPECT_EQ(rig.reactions.size(), 250U);
}

// Feeds a large receive of process 1 on ever new channels, with twice `limit` bytes in all.
void flood(MonitorRunner& rig, std::size_t limit) {
  Event event = parse_event("2 1 recv 1 \"" + std::string(kMaxPayloadBytes, 'x') + '"');
  for (; event.channel <= 2 * limit / kMaxPayloadBytes; ++event.channel) rig.observe(event);
}

// It would also take hours if an event looked at every waiting state.
TEST(Limits, AForgottenObligationIsReportedAtOnceAndTheRuleGoesOn) {
  MonitorRunner rig(compile(
      with_rule("after recv(channel: c) expect recv(channel + 2000000 == c) rule other: never send")));
  for (Event event = parse_event("1 1 recv 1"); event.channel <= kMaxWaitingStates + 1; ++event.channel)
    rig.observe(event);
  rig.advance(200 * kMsNs);
  EXPECT_THAT(explanations(rig.verdicts),
              ElementsAre(HasSubstr("inconclusive r 1 1 | the rule reached its limit")));
  rig.observe("200 1 exit");
  EXPECT_EQ(rig.verdicts.at(kViolationBurst + 1).repeats, kMaxWaitingStates - kViolationBurst);
  EXPECT_EQ(headline(rig.verdicts.back()), "satisfied other 1 200");
}

TEST(Limits, TooManyHeldEventsBecomeAGapAndTheRulesGoOn) {
  MonitorRunner rig(compile(
      with_rule("never recv(data == \"bad\") rule forks: never fork(pid == 2) payload 16384", "tree root")));
  for (const char* line : {"0 1 exec /a", "1 1 fork 2"}) rig.observe(line);
  flood(rig, kMaxHeldBytes);
  rig.advance(200 * kMsNs);
  EXPECT_THAT(explanations(rig.verdicts),
              ElementsAre(HasSubstr("went missing: events waiting to be put in order reached the limit")));
  for (const char* line : {"300 1 recv 1 \"bad\"", "301 2 exit", "302 1 exit"}) rig.observe(line);
  EXPECT_EQ(headline(rig.verdicts.at(1)), "violated r 1 300");
  EXPECT_EQ(headline(rig.verdicts.back()), "satisfied forks 1 302");
}

void expect_one_line_missed_and_the_next_checked(MonitorRunner& rig) {
  rig.observe("3 1 recv 1 \"bad\\n\"");
  rig.advance(200 * kMsNs);
  EXPECT_THAT(explanations(rig.verdicts), ElementsAre(HasSubstr("unfinished messages reached the limit")));
  rig.observe("300 1 recv 1 \"bad\\n\"");
  EXPECT_EQ(headline(rig.verdicts.back()), "violated r 1 300");
}

TEST(Limits, UnfinishedMessagesAreDroppedAndLaterOnesAreChecked) {
  MonitorRunner rig(compile(with_rule("never recv(data == \"bad\") messages lines")));
  rig.observe("0 1 exec /a");
  flood(rig, decode::kMaxBufferedBytes);
  expect_one_line_missed_and_the_next_checked(rig);
}

TEST(Limits, TooManyStreamsAreDroppedAndNoPartOfALineCountsAsOne) {
  MonitorRunner rig(compile(with_rule("never recv(data == \"bad\") messages lines")));
  rig.observe("0 1 exec /a");
  for (Event event = parse_event("2 1 recv 1 \"not \""); event.channel < 400'000; ++event.channel)
    rig.observe(event);
  expect_one_line_missed_and_the_next_checked(rig);
}

TEST(Limits, ALongChainOfForksKeepsItsNearestAncestors) {
  constexpr Pid kLast = 100'000;
  MonitorRunner rig(compile(with_rule("never send", "tree under under root")));
  rig.observe("0 1 exec /a");
  for (Pid pid = 1; pid < kLast; ++pid) {
    rig.observe(
        Event{.process = pid, .pid = pid, .kind = Kind::kFork, .child = pid + 1, .other_pid = pid + 1});
    rig.observe(Event{.process = pid, .pid = pid, .kind = Kind::kExit});
  }
  rig.observe(Event{.process = kLast, .pid = kLast, .kind = Kind::kSend});
  ASSERT_EQ(rig.verdicts.size(), 1U);
  ASSERT_EQ(rig.verdicts[0].ancestors.size(), kMaxAncestors);
  EXPECT_EQ(rig.verdicts[0].ancestors.front().pid, kLast - 1);
  EXPECT_EQ(rig.verdicts[0].ancestors.back().pid, kLast - kMaxAncestors);
}

}  // namespace
}  // namespace riarc::monitor::test
