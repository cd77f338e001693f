#include <sys/wait.h>

#include <future>

#include "base/error.h"
#include "event/schema.h"
#include "tests/live/engine/rig.h"

namespace riarc::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kEchoed = R"(
  monitor children for process under root {
    rule echoed: after send(channel: c) expect recv(channel == c)
  })";

int attached_probes() {
  int links = 0;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
    std::error_code closed;
    const std::string object = std::filesystem::read_symlink(entry, closed);
    links += object == "anon_inode:bpf_link" || object == "anon_inode:bpf-link" ? 1 : 0;
  }
  return links;
}

bool all_direct(const Engine& engine, std::size_t count) {
  const std::vector<TracerStatus> tracers = engine.tracers();
  return tracers.size() == count && std::ranges::none_of(tracers, &TracerStatus::priority);
}

TEST(Engine, RunsManyTreesAtOnceOnManyThreads) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  const auto monitors = monitors_of(R"(
    monitor workers for process under root {
      payload 4
      rule answered: after recv(data: d) expect send(data == d) within 1h
    }
    monitor whole for tree root and arg ~ "chain" { rule ended: after fork(child: p) expect exit(process == p) within 1h })");
  Engine engine({.threads = 8});
  const Watched echo(engine, {kSubject, "echo", "200", "20", "10"},
                     {.observer = listener, .monitors = monitors});
  const Watched chain(engine, {kSubject, "chain", "200"}, {.observer = listener, .monitors = monitors});
  ASSERT_TRUE(eventually([&] {
    engine.pending();
    engine.processes();
    engine.lag_ns();
    return listener->finished == 2;
  }));
  EXPECT_EQ(engine.counters().satisfied, 200 + 199 + 1);
  EXPECT_EQ(listener->verdicts().size(), 400);
  expect_at_rest(engine);
}

TEST(Engine, AStuckTracerLosesItsOwnEventsAndHoldsUpNoOther) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  std::promise<void> go_on;
  listener->each_event = [released = go_on.get_future().share()](const Event& event) {
    if (event.process == 2 && event.kind == Kind::kSend) released.wait();
  };
  Engine engine({.threads = 2, .backlog_bytes = 1 << 20});
  const Watched tree(engine, {kSubject, "flood_in_turn", "20000"},
                     {.observer = listener, .monitors = monitors_of(kEchoed), .observe_events = true});
  EXPECT_TRUE(tree.reached("ready"));
  EXPECT_TRUE(eventually([&] { return all_direct(engine, 3); }));
  tree.child.type("x");

  EXPECT_TRUE(eventually([&] { return !listener->verdicts().empty(); }));
  EXPECT_THAT(listener->outcomes(), ElementsAre("echoed satisfied"));
  const std::uint64_t lag_ns = engine.lag_ns();
  EXPECT_GT(engine.lag_ns(), lag_ns) << "it grows for as long as the tracer is stuck";
  go_on.set_value();

  ASSERT_TRUE(eventually([&] { return listener->finished == 1; }));
  EXPECT_THAT(listener->outcomes(), ElementsAre("echoed inconclusive", "echoed satisfied"));
  EXPECT_THAT(listener->verdicts().at(1).reason, HasSubstr("fell too far behind"));
  const Counters counters = engine.counters();
  EXPECT_GT(counters.lost, 30000);
  EXPECT_EQ(counters.events + counters.lost, (4 + 3) + (2 + 2 * 20000) + (2 + 2 * 3));
  expect_at_rest(engine);
}

TEST(Engine, AFailureEndsOnlyItsOwnPartitionsRules) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  listener->each_event = [](const Event& event) {
    if (event.process == 2 && event.seq == 1) throw Error("out of luck");
  };
  Engine engine({});
  const Watched tree(
      engine, {kSubject, "echo", "3", "3", "5"},
      {.observer = listener,
       .monitors = monitors_of("monitor m for process under root { rule r: after recv expect send }"),
       .observe_events = true});
  ASSERT_TRUE(eventually([&] { return listener->finished == 1; }));
  EXPECT_THAT(listener->outcomes(), ElementsAre("r inconclusive", "r satisfied", "r satisfied"));
  EXPECT_THAT(listener->verdicts(),
              testing::Contains(testing::Field(&Verdict::reason, "its tracer failed: out of luck")));
  EXPECT_EQ(engine.counters().tracer_faults, 1);
  expect_at_rest(engine);
}

TEST(Engine, EveryTracerGetsARingAndThePoolShrinksBack) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  Engine engine({});
  engine.lag_ns();
  const std::uint64_t at_rest = engine.counters().ring_bytes;
  Watched tree(engine, {"sh", "-c", "exec 3<&0; for i in $(seq 40); do read -r x <&3 & done; wait"},
               {.observer = listener, .placement = Placement::kEach});
  EXPECT_TRUE(eventually([&] { return all_direct(engine, 41) && engine.counters().rings_live == 41; }));
  EXPECT_GT(engine.counters().ring_bytes, at_rest + 41 * 16384UL);
  tree.child.close_input();
  ASSERT_TRUE(eventually([&] { return listener->finished == 1; }));
  expect_at_rest(engine);
  EXPECT_TRUE(eventually([&] { return engine.counters().ring_bytes == at_rest; }));
}

TEST(Engine, ABusyTracerGetsALargerRingAndGivesItBack) {
  RIARC_NEED_LIVE();
  constexpr std::uint64_t kSpillAndSmallRings = (2 << 20) + 18 * (32 << 10);
  Engine engine({.buffer_bytes = 4 << 20, .backlog_bytes = 1 << 20});
  const Watched tree(engine, {kSubject, "flood_until_told"},
                     {.placement = Placement::kOne, .capture = {kTransferKinds}});
  EXPECT_TRUE(eventually([&] { return engine.counters().ring_bytes > kSpillAndSmallRings + (128 << 10); }));
  tree.child.type("x");
  EXPECT_TRUE(tree.reached("idle"));
  EXPECT_TRUE(eventually([&] {
    return engine.counters().ring_bytes <= kSpillAndSmallRings && engine.counters().rings_live == 1;
  }));
}

TEST(Engine, AttachesOnlyTheProbesThatAWatchNeedsAndUnwatchFreesAll) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  Engine engine({});
  EXPECT_EQ(attached_probes(), 0);
  const Watched lifecycle(
      engine, {kSubject, "flood_in_turn", "1"},
      {.observer = listener, .monitors = monitors_of("monitor m for process root { rule r: never exec }")});
  EXPECT_EQ(attached_probes(), 3);
  Watched traffic(engine, {kSubject, "flood_in_turn", "1"},
                  {.observer = listener, .monitors = monitors_of(kEchoed)});
  EXPECT_EQ(attached_probes(), 5);
  ASSERT_TRUE(lifecycle.reached("ready") && traffic.reached("ready"));

  EXPECT_TRUE(engine.unwatch(traffic.id, "enough"));
  ASSERT_TRUE(eventually([&] { return listener->finished == 1; }));
  EXPECT_EQ(attached_probes(), 3);
  EXPECT_THAT(listener->outcomes(), ElementsAre("echoed inconclusive", "echoed inconclusive"));
  EXPECT_THAT(listener->verdicts().at(0).reason, HasSubstr("enough"));
  EXPECT_FALSE(engine.unwatch(traffic.id, "again"));

  const WatchId again = engine.watch(
      {.type = Target::Type::kRunning, .pid = static_cast<Pid>(traffic.child.pid())}, {.observer = listener});
  EXPECT_GT(again, traffic.id);
  EXPECT_EQ(traffic.child.wait().status, 0) << "it runs on, and can be watched anew";
  EXPECT_TRUE(engine.unwatch(lifecycle.id, "enough"));
  ASSERT_TRUE(eventually([&] { return listener->finished == 3; }));
  EXPECT_EQ(attached_probes(), 0);
  expect_at_rest(engine);
}

TEST(Engine, RefusesAnOverlapWithTheOtherWatchsId) {
  RIARC_NEED_LIVE();
  Engine engine({.first_process = 1000, .first_watch = 70});
  Child outer({"sh", "-c", R"(exec 3<&0; sh -c 'echo $$; read -r x' <&3; :)"});
  ASSERT_TRUE(eventually([&] { return outer.out().ends_with('\n'); }));
  const auto inner = static_cast<Pid>(std::stoul(outer.out()));
  const auto attach = [&](Pid pid) { return engine.watch({.type = Target::Type::kRunning, .pid = pid}, {}); };
  EXPECT_EQ(attach(inner), 70);
  const auto refused =
      testing::ThrowsMessage<Error>(HasSubstr(std::to_string(inner) + " is already part of watch 70"));
  EXPECT_THAT([&] { attach(static_cast<Pid>(outer.pid())); }, refused);
  EXPECT_THAT([&] { attach(inner); }, refused);
  EXPECT_THAT([&] { engine.watch(inner, {}); }, refused);
  ASSERT_EQ(engine.processes().size(), 1) << "a refused watch leaves nothing behind";
  EXPECT_EQ(engine.processes().at(0).process, 1000);
}

TEST(Engine, AWatchOfAProcessThatHasJustDiedFinishes) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  Engine engine({});
  const Child zombie({"true"});
  siginfo_t info{};
  ASSERT_EQ(waitid(P_PID, zombie.pid(), &info, WEXITED | WNOWAIT), 0);
  engine.watch(static_cast<Pid>(zombie.pid()), {.observer = listener, .monitors = monitors_of(kEchoed)});
  ASSERT_TRUE(eventually([&] { return listener->finished == 1; }));
  expect_at_rest(engine);
}

}  // namespace
}  // namespace riarc::test
