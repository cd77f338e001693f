// Each property runs over seeds 0 and up; --gtest_random_seed=N starts from another.
#include <fmt/core.h>
#include <fnmatch.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <set>
#include <span>

#include "base/error.h"
#include "base/text.h"
#include "event/describe.h"
#include "event/schema.h"
#include "monitor/compile/glob.h"
#include "monitor/program/regex.h"
#include "tests/unit/monitor/naive.h"

namespace riarc::monitor::test {
namespace {

template <typename Property>
void for_seeds(std::uint64_t count, Property property) {
  const std::uint64_t first = static_cast<std::uint64_t>(GTEST_FLAG_GET(random_seed)) * count;
  for (std::uint64_t seed = first; seed < first + count && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(fmt::format("seed {}", seed));
    Random random(seed);
    property(random);
  }
}

std::string listing(const Trace& trace) {
  std::string text;
  for (const Event& e : trace) {
    text += fmt::format("{} {} {} {} tid={} lost={:b}\n", e.time_ns / kMsNs, e.pid, to_string(e.kind),
                        describe(e), e.tid, e.lost_kinds.bits());
  }
  return text;
}

// Replaces events with gaps, cuts payloads, and stops tracing some processes early.
Trace damaged(const Trace& whole, Random& random, bool lifecycle) {
  Trace trace;
  std::set<ProcessId> traced{1};
  std::map<ProcessId, KindSet> unseen;
  std::map<ProcessId, std::uint64_t> last_ns;
  for (Event event : whole) {
    if (!traced.contains(event.process) || unseen[event.process].contains(event.kind)) continue;
    const std::uint64_t earlier_ns = last_ns[event.process];
    const bool may_lose =
        !trace.empty() && event.kind != Kind::kExit && (lifecycle || !kLifecycleKinds.contains(event.kind));
    const std::size_t choice = below(random, 100);
    if (may_lose && choice < 8) {
      event = {.process = event.process,
               .time_ns = choice % 2 == 0 ? event.time_ns : earlier_ns,
               .pid = event.pid,
               .ongoing = choice == 0 && !kLifecycleKinds.contains(event.kind),
               .lost_kinds = {event.kind},
               .lost = 1};
      if (event.ongoing) unseen[event.process] |= event.lost_kinds;
    } else if (may_lose && choice == 8) {
      event = {.process = event.process, .time_ns = event.time_ns, .pid = event.pid, .kind = Kind::kEnd};
      traced.erase(event.process);
    } else if (choice < 20) {
      event.data.resize(below(random, event.data.size() + 1));
    }
    if (event.kind == Kind::kFork) {
      traced.insert(event.child);
      last_ns[event.child] = event.time_ns;
    }
    last_ns[event.process] = event.time_ns;
    trace.push_back(event);
  }
  return trace;
}

// `exact`: also the same process and time. A lost exec can move the end of an instance.
std::multiset<std::string> claims(const std::vector<Verdict>& verdicts, bool exact) {
  std::multiset<std::string> set;
  for (const Verdict& v : verdicts) {
    const bool timed = exact && v.outcome == Outcome::kViolated;
    if (v.outcome != Outcome::kInconclusive)
      set.insert(headline(v.outcome, v.rule, v.pid, timed ? v.time_ns : 0));
  }
  return set;
}

TEST(Property, AgreesWithTheNaiveEvaluatorInAnyArrivalOrder) {
  std::map<Outcome, int> outcomes;
  for_seeds(1500, [&](Random& random) {
    const NaiveMonitor monitor = random_monitor(random, "m");
    const Trace trace = random_trace(random);
    const std::vector<Verdict> verdicts =
        MonitorRunner(compile(monitor.text())).play(trace, &random).verdicts;
    ASSERT_EQ(headlines(verdicts), monitor.judge(trace)) << monitor.text() << listing(trace);
    for (const Verdict& verdict : verdicts) ++outcomes[verdict.outcome];
  });
  EXPECT_GT(outcomes[Outcome::kViolated], 2000);
  EXPECT_GT(outcomes[Outcome::kSatisfied], 2000);
}

TEST(Property, DamageNeverContradictsTheWholeTrace) {
  std::map<Outcome, int> outcomes;
  for_seeds(2000, [&](Random& random) {
    const std::string text = random_monitor(random, "m").text();
    const auto set = compile(text);
    const Trace whole = random_trace(random);
    const bool lifecycle = below(random, 2) == 0;
    const Trace trace = damaged(whole, random, lifecycle);
    const std::vector<Verdict> truth = MonitorRunner(set).play(whole).verdicts;
    const std::vector<Verdict> verdicts = MonitorRunner(set).play(trace).verdicts;
    const auto context = [&] {
      return text + listing(whole) + "\n" + listing(trace) + testing::PrintToString(headlines(truth)) + "\n" +
             testing::PrintToString(headlines(verdicts));
    };
    ASSERT_TRUE(std::ranges::includes(claims(truth, !lifecycle), claims(verdicts, !lifecycle))) << context();
    ASSERT_EQ(explanations(MonitorRunner(set).play(trace, &random).verdicts), explanations(verdicts))
        << context();

    // Only a process that is no longer traced can hide a violation in silence.
    const bool stopped = std::ranges::find(trace, Kind::kEnd, &Event::kind) != trace.end();
    for (const Verdict& real : truth) {
      const auto warns = [&](const Verdict& v) {
        return v.rule == real.rule && v.outcome != Outcome::kSatisfied;
      };
      ASSERT_TRUE(stopped || real.outcome != Outcome::kViolated || std::ranges::any_of(verdicts, warns))
          << context();
    }
    for (const Verdict& verdict : verdicts) ++outcomes[verdict.outcome];
  });
  for (const Outcome outcome : {Outcome::kViolated, Outcome::kSatisfied, Outcome::kInconclusive})
    EXPECT_GT(outcomes[outcome], 1000);
}

// The first process was running already: its first events are not seen, and an attach takes their place.
TEST(Property, ALateInstanceFindsOnlyRealViolations) {
  int violations = 0;
  for_seeds(1500, [&](Random& random) {
    const NaiveRule rule = random_rule(random);
    // An answer may belong to a request from before the attach.
    if (rule.text.find("expect one") != std::string::npos) return;
    const auto set = compile("monitor m for process root { rule r: " + rule.text + " }");
    const Trace whole = random_trace(random);
    Trace late;
    Event attach = whole.front();
    attach.kind = Kind::kAttach;
    std::size_t unseen = 1 + below(random, 10);
    for (const Event& event : whole) {
      if (event.process != 1) continue;
      if (unseen > 0 && event.kind != Kind::kExit) {
        --unseen;
        attach.time_ns = event.time_ns;
        if (event.program) attach.program = event.program;
        continue;
      }
      if (late.empty()) late.push_back(attach);
      late.push_back(event);
    }
    const auto violated = [&](const Trace& trace) {
      std::vector<Verdict> verdicts = MonitorRunner(set).play(trace).verdicts;
      std::erase_if(verdicts, [](const Verdict& verdict) { return verdict.outcome != Outcome::kViolated; });
      return claims(verdicts, true);
    };
    ASSERT_TRUE(std::ranges::includes(violated(whole), violated(late))) << rule.text << '\n'
                                                                        << listing(whole) << listing(late);
    violations += static_cast<int>(violated(late).size());
  });
  EXPECT_GT(violations, 500);
}

// What the probes would gather of the trace for this set.
std::vector<Verdict> verdicts_on_capture(const std::string& text, Trace trace, Random& random) {
  const auto set = compile(text);
  const KindSet kinds = set->capture().kinds | kLifecycleKinds | KindSet{Kind::kGap, Kind::kEnd};
  std::erase_if(trace, [&](const Event& event) { return !kinds.contains(event.kind); });
  for (Event& event : trace)
    event.data.resize(std::min<std::size_t>(event.data.size(), set->capture().payload_bytes));
  return MonitorRunner(set).play(trace, &random).verdicts;
}

TEST(Property, OneMoreMonitorChangesNoVerdict) {
  for_seeds(700, [](Random& random) {
    std::string text = random_monitor(random, "m").text();
    if (below(random, 2) == 0) text.insert(text.find('{') + 1, " payload 2");
    const std::string other = random_monitor(random, "other").text();
    const Trace trace = damaged(random_trace(random), random, true);
    std::vector<Verdict> together = verdicts_on_capture(other + text, trace, random);
    std::erase_if(together, [](const Verdict& verdict) { return verdict.monitor != "m"; });
    ASSERT_EQ(explanations(together), explanations(verdicts_on_capture(text, trace, random)))
        << other << text << listing(trace);
  });
}

std::string random_string(Random& random, std::span<const std::string_view> pieces, std::size_t most) {
  std::string text;
  for (std::size_t count = below(random, most + 1); count > 0; --count)
    text += pieces[below(random, pieces.size())];
  return text;
}

void check_prefixes(const Regex& regex, const std::string& text) {
  const Value whole = Value::of_text(text);
  for (std::size_t size = 0; size < text.size(); ++size) {
    SCOPED_TRACE(quote(text) + " cut at " + std::to_string(size));
    const Value cut = Value::of_text(std::string_view(text).substr(0, size), text.size());
    if (regex.matches(cut) != Truth::kUnknown || size >= regex.bytes_to_match().value_or(SIZE_MAX)) {
      ASSERT_EQ(regex.matches(cut), regex.matches(whole));
    }
    if (!regex.capture(cut).uncertain() || size >= regex.bytes_to_capture().value_or(SIZE_MAX)) {
      ASSERT_EQ(show(regex.capture(cut)), show(regex.capture(whole)));
    }
  }
}

TEST(Property, APrefixDecidesARegexOnlyAsTheWholeTextDoes) {
  constexpr auto kParts = std::to_array<std::string_view>(
      {"a",      "a",         "b",     "b",    ".",      "^",           "$",      "\\b", "\\B",
       "\\n",    "\\x61",     "\\141", "[^a]", "[]a]",   "[[:alpha:]]", "\\pL",   "*",   "+",
       "?",      "{2}",       "{1,2}", "{1,}", "{",      "|",           "(",      ")",   "(a|ab)",
       "(?:b|)", "(?P<n>b+)", "(?i)",  "(?m)", "(?s:.)", "(?U)",        "\\Qa\\E"});
  constexpr auto kLetters = std::to_array<std::string_view>({"a", "a", "b", "b", " ", "\n", "{"});
  int valid = 0;
  for_seeds(3000, [&](Random& random) {
    const std::string pattern = (below(random, 3) > 0 ? "^" : "") + random_string(random, kParts, 5);
    SCOPED_TRACE(pattern);
    std::optional<Regex> regex;
    try {
      regex.emplace(pattern);
    } catch (const Error&) {
      return;
    }
    ++valid;
    for (int i = 0; i < 8; ++i) check_prefixes(*regex, random_string(random, kLetters, 6));
  });
  EXPECT_GT(valid, 1500);
}

TEST(Property, LikeAgreesWithTheCLibrary) {
  constexpr auto kParts = std::to_array<std::string_view>(
      {"a", "b", "*", "*", "?", ".", "/", "\\*", "[ab]", "[!a]", "[]a]", "[a-c]", "[[:digit:]]", "[", "$"});
  constexpr auto kLetters =
      std::to_array<std::string_view>({"a", "a", "b", "/", ".", "*", "]", "[", "1", "\n", "\xff"});
  int matched = 0;
  for_seeds(1500, [&](Random& random) {
    const std::string glob = random_string(random, kParts, 4);
    const Regex regex(glob_to_regex(glob));
    for (int i = 0; i < 20; ++i) {
      const std::string text = random_string(random, kLetters, 4);
      const bool matches = fnmatch(glob.c_str(), text.c_str(), 0) == 0;
      ASSERT_EQ(regex.matches(Value::of_text(text)), truth(matches)) << glob << " on " << quote(text);
      matched += matches ? 1 : 0;
    }
  });
  EXPECT_GT(matched, 1000);
}

TEST(Property, MessagesDoNotDependOnHowAStreamIsCut) {
  constexpr auto kLetters = std::to_array<std::string_view>({"a", "b", "\rc"});
  for (const bool lines : {true, false}) {
    const auto set =
        compile(fmt::format("monitor m for process any {{ messages {} rule r: never recv(data: d) }}",
                            lines ? "lines" : "length u16le"));
    for_seeds(200, [&](Random& random) {
      std::vector<std::string> sent(1 + below(random, 6));
      std::string stream;
      for (std::string& message : sent) {
        message = random_string(random, kLetters, 5);
        stream += lines ? message + (below(random, 2) == 0 ? "\n" : "\r\n")
                        : std::string{static_cast<char>(message.size()), '\0'} + message;
      }
      MonitorRunner rig(set);
      for (Event event = parse_event("1 1 recv 1"); !stream.empty(); stream.erase(0, event.bytes)) {
        event.data = stream.substr(0, 1 + below(random, 8));
        event.bytes = event.data.size();
        rig.observe(event);
      }
      std::vector<std::string> seen;
      seen.reserve(rig.verdicts.size());
      for (const Verdict& verdict : rig.verdicts) seen.push_back(verdict.evidence.back().data);
      ASSERT_EQ(seen, sent);
    });
  }
}

TEST(Property, AMangledFileLoadsOrGetsAPlacedAndPrintableFault) {
  for_seeds(1500, [](Random& random) {
    std::string text = random_monitor(random, "m").text();
    for (std::size_t edits = 1 + below(random, 3); edits > 0; --edits) {
      const std::string piece = below(random, 4) == 0
                                    ? std::string(1, static_cast<char>(random()))
                                    : text.substr(below(random, text.size()), below(random, 12));
      text.replace(below(random, text.size()), below(random, 12), piece);
    }
    const std::string faults = faults_of(text);
    ASSERT_TRUE(faults.empty() || faults.starts_with("m.riarc:")) << faults;
    ASSERT_TRUE(is_utf8(faults) &&
                std::ranges::none_of(faults, [](char c) { return c >= 0 && c < ' ' && c != '\n'; }))
        << quote(faults);
    if (faults.find(": error: ") == std::string::npos)
      MonitorRunner(compile(text)).play(random_trace(random));
  });
}

}  // namespace
}  // namespace riarc::monitor::test
