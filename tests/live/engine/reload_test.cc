#include <fmt/core.h>

#include "tests/live/engine/rig.h"

namespace riarc::test {
namespace {

const std::string kKept =
    "monitor kept for process root { rule reaped: after fork(child: p) expect reap(child == p) }\n";
const std::string kEach = "monitor each for process under root { rule quiet: never exec }\n";

class Reload : public testing::Test {
 protected:
  void SetUp() override {
    RIARC_NEED_LIVE();
    engine.emplace(EngineOptions{.threads = 4});
    tree.emplace(*engine, Command{kSubject, "flood_in_turn", "4"},
                 WatchSpec{.observer = listener, .monitors = monitors_of(kKept + kEach)});
    ASSERT_TRUE(tree->reached("ready"));
    ASSERT_TRUE(eventually([&] { return engine->pending().size() == 3; }));
  }

  std::vector<std::string> finish() {
    tree->child.type("x");
    EXPECT_TRUE(eventually([&] { return listener->finished == 1; }));
    expect_at_rest(*engine);
    EXPECT_EQ(engine->counters().processes, 3);
    return listener->outcomes();
  }

  std::shared_ptr<Listener> listener = std::make_shared<Listener>();
  std::optional<Engine> engine;
  std::optional<Watched> tree;
};

TEST_F(Reload, KeepsTheStateOfAnUnchangedMonitorAndEndsARemovedOne) {
  engine->reload(
      {monitors_of("# Only its layout differs.\nmonitor kept for process root {\n  rule reaped:\n    after "
                   "fork(child: p) expect reap(child == p)\n}")});
  EXPECT_TRUE(eventually([&] { return listener->verdicts().size() == 2; }));
  EXPECT_THAT(listener->verdicts().at(0).reason, testing::HasSubstr("reload"));
  EXPECT_EQ(engine->processes().at(0).obligations, 2);
  EXPECT_THAT(finish(), testing::ElementsAre("quiet inconclusive", "quiet inconclusive", "reaped satisfied"));
  EXPECT_EQ(listener->verdicts().back().reason, "the rule held");
}

TEST_F(Reload, ANewTreeMonitorSeesProcessesThatAreInSeveralTracers) {
  engine->reload({monitors_of(kKept + kEach + R"(
    monitor added for tree root {
      rule third:  never send(u32le(data, 0) == 3)
      rule primed: recv requires listen
    })")});
  EXPECT_THAT(finish(), testing::ElementsAre("primed inconclusive", "quiet satisfied", "quiet satisfied",
                                             "reaped satisfied", "third violated", "third violated"));
}

TEST_F(Reload, AChangedMonitorStartsAfreshHoweverOftenItChanges) {
  for (const std::string number : {"1", "2", "4"}) {
    engine->reload({monitors_of(
        fmt::format("{0}{1}monitor m for tree root {{ rule not{2}: never send(u32le(data, 0) == {2}) }}",
                    kKept, kEach, number))});
    ASSERT_TRUE(eventually([&] {
      return std::ranges::any_of(engine->pending(),
                                 [&](const auto& entry) { return entry.second.rule == "not" + number; });
    }));
  }
  EXPECT_THAT(finish(), testing::ElementsAre("not1 inconclusive", "not2 inconclusive", "not4 violated",
                                             "quiet satisfied", "quiet satisfied", "reaped satisfied"));
}

TEST(ReloadUnderLoad, GivesNoFalseAlarmAndLeavesNothing) {
  RIARC_NEED_LIVE();
  const auto listener = std::make_shared<Listener>();
  Engine engine({.threads = 4});
  const Watched tree(engine, {kSubject, "echo", "400", "20", "20"},
                     {.observer = listener, .monitors = monitors_of(kKept)});
  int round = 0;
  ASSERT_TRUE(eventually([&] {
    const std::string answered =
        "monitor m" + std::to_string(++round) +
        " for process under root { rule r: after recv expect send  rule s: send requires recv }";
    engine.reload({monitors_of(kKept + (round % 3 != 0 ? answered : ""))});
    return listener->finished == 1;
  }));
  EXPECT_EQ(engine.counters().violated, 0);
  EXPECT_EQ(engine.counters().tracer_faults, 0);
  EXPECT_THAT(listener->outcomes(), testing::Contains("reaped satisfied"));
  expect_at_rest(engine);
}

}  // namespace
}  // namespace riarc::test
