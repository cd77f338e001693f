// Tracers and monitors over traces.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "base/error.h"
#include "source/recording/recorder.h"
#include "tests/support/process.h"
#include "tests/unit/recording/traces.h"

namespace riarc::test {
namespace {

using testing::ElementsAre;
using testing::StartsWith;

const std::string kAnswered = R"(monitor m for process any {
  rule answered: after recv() expect send() within 1s
})";

std::string event_line(const char* kind, unsigned pid, std::uint64_t time_ns, const std::string& more = {}) {
  return fmt::format("{{\"kind\":\"{}\",\"pid\":{},\"time_ns\":{}{}}}\n", kind, pid, time_ns, more);
}

TEST(Replay, AProcessWithNoExitIsStillRunning) {
  const TempDir dir;
  const std::string trace =
      event_line("recv", 1, 0) + event_line("recv", 2, 1'500'000'000) + event_line("exit", 3, 2'000'000'000);
  EXPECT_THAT(replay(dir.write("t", trace), kAnswered).verdicts,
              ElementsAre(testing::AllOf(StartsWith("answered inconclusive 2"),
                                         testing::HasSubstr("adding an exit line")),
                          StartsWith("answered violated 1")));
}

TEST(Replay, TimeIsNotSettledPastALineStillToCome) {
  const TempDir dir;
  std::string trace = event_line("recv", 1, 0);
  for (unsigned i = 0; i < 5000; ++i) trace += event_line("send", 2, 5'000'000'000 + i);
  trace += event_line("exit", 2, 6'000'000'000) + event_line("send", 1, 900'000'000) +
           event_line("exit", 1, 950'000'000);
  EXPECT_THAT(replay(dir.write("t", trace), kAnswered).verdicts,
              ElementsAre(StartsWith("answered satisfied 1"), StartsWith("answered satisfied 2")));
}

// Trees that grow while their tracers are still in priority mode, from roots that begin after others end.
std::string forest(unsigned& processes, unsigned& events) {
  std::mt19937 random(7);
  std::string trace;
  std::vector<unsigned> live;
  while (events < 20'000 || !live.empty()) {
    if (live.empty()) live.push_back(++processes);
    const std::size_t index = random() % live.size();
    const unsigned pid = live[index];
    const std::uint64_t time_ns = ++events * std::uint64_t{100'000'000};
    const auto roll = random() % 20;
    if (roll < 2 || events > 20'000) {
      trace += event_line("exit", pid, time_ns);
      live.erase(live.begin() + static_cast<std::ptrdiff_t>(index));
    } else if (roll < 4) {
      trace +=
          event_line("fork", pid, time_ns, fmt::format(",\"child_pid\":{}", live.emplace_back(++processes)));
    } else {
      trace += event_line(roll < 5 ? "exec" : roll < 8 ? "recv" : "send", pid, time_ns);
    }
  }
  return trace;
}

TEST(Replay, NothingIsLostOrLeftOverWhateverTheThreadsAndTheRoom) {
  const TempDir dir;
  unsigned processes = 0;
  unsigned events = 0;
  const std::string typed = dir.write("t", forest(processes, events));
  const Lines expected = replay(typed, kAnswered, {.threads = 1}).verdicts;
  ASSERT_THAT(expected, testing::Contains(StartsWith("answered violated")));
  ASSERT_THAT(expected, testing::Contains(StartsWith("answered satisfied")));

  const auto recorder = std::make_shared<source::Recorder>(dir.path("r"), 0);
  replay(std::make_shared<Trace>(typed), {.placement = Placement::kEach, .recorder = recorder},
         {.threads = 2});
  recorder->close();

  for (const unsigned threads : {1U, 2U, 8U}) {
    const auto [verdicts, counters] =
        replay(dir.path("r"), kAnswered, {.threads = threads, .backlog_bytes = 1});
    EXPECT_TRUE(verdicts == expected) << threads;
    EXPECT_EQ(counters.events, events);
    EXPECT_EQ(counters.processes, processes);
    EXPECT_GT(counters.routed, 0U);
    EXPECT_EQ(counters.lost + counters.tracer_faults + counters.tracers_live + counters.routes_live, 0U);
  }
}

TEST(Replay, AKindThatWasNotRecordedCannotBeChecked) {
  const TempDir dir;
  record(dir.path("r"), sample_events(), {{Kind::kSend}});
  EXPECT_THAT([&] { replay(dir.path("r"), kAnswered); },
              testing::ThrowsMessage<Error>(testing::HasSubstr("reads recv events")));
}

TEST(Replay, AnEngineCanBeDestroyedInTheMiddle) {
  const TempDir dir;
  unsigned processes = 0;
  unsigned events = 0;
  const auto trace = std::make_shared<Trace>(dir.write("t", forest(processes, events)));
  const auto recorder = std::make_shared<source::Recorder>(dir.path("r"), 0);
  Engine({.threads = 2}, trace).replay({.placement = Placement::kEach, .recorder = recorder});
  recorder->close();
  const Reading reading = read_trace(dir.path("r"));
  EXPECT_EQ(reading.error + reading.cut, "");
  ASSERT_FALSE(reading.events.empty());
  EXPECT_TRUE(reading.events.back().is_last());
}

}  // namespace
}  // namespace riarc::test
