// The analysis, on snapshots that are typed in.
#include "waits/analysis.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <csignal>
#include <functional>
#include <utility>
#include <vector>

#include "waits/describe.h"

namespace riarc::waits {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using Cycles = std::vector<std::vector<Pid>>;

Wait on_pipe(WaitsFor direction, std::vector<Pid> peers) {
  return {.waits_for = direction,
          .understood = true,
          .sources = {{.fd = 3,
                       .object = Object::kPipe,
                       .waits_for = direction,
                       .channel = 7,
                       .peers = std::move(peers),
                       .peers_only = true}}};
}

Wait reads(std::vector<Pid> writers) {
  return on_pipe(WaitsFor::kRead, std::move(writers));
}

Wait writes(std::vector<Pid> readers) {
  return on_pipe(WaitsFor::kWrite, std::move(readers));
}

Wait waits_for_child(std::vector<Pid> children) {
  return {.waits_for = WaitsFor::kChild, .understood = true, .children = std::move(children)};
}

const Wait kSleeps{.waits_for = WaitsFor::kSleep, .timed = true};
const Wait kJoins{.waits_for = WaitsFor::kFutex, .understood = true};

// Each entry is a thread of that process.
Snapshot tree_of(const std::vector<std::pair<Pid, Wait>>& threads) {
  Snapshot snapshot;
  for (const auto& [pid, wait] : threads) {
    const auto [entry, is_new] = snapshot.processes.try_emplace(
        pid, Process{.pid = pid, .name = "p", .in_tree = true, .steady = true});
    entry->second.threads.push_back({.tid = pid, .wait = wait});
    if (is_new) snapshot.tree.push_back(pid);
  }
  return snapshot;
}

Cycles deadlocks(const Snapshot& snapshot) {
  Cycles found;
  for (const Cycle& cycle : analyse(snapshot).deadlocks) found.push_back(cycle.pids);
  return found;
}

// A parent, 2, waits for a child, 3, that writes to it. 4 sleeps.
Snapshot unread_child() {
  return tree_of({{2, waits_for_child({3})}, {3, writes({2})}, {4, kSleeps}});
}

Wait& wait_of(Snapshot& snapshot, Pid pid) {
  return *snapshot.processes.at(pid).threads.front().wait;
}

Source& source_of(Snapshot& snapshot, Pid pid) {
  return wait_of(snapshot, pid).sources.front();
}

using Change = std::pair<const char*, std::function<void(Snapshot&)>>;

TEST(Waits, ACycleIsADeadlockAndIsPutInASentence) {
  const Snapshot snapshot = unread_child();
  EXPECT_EQ(deadlocks(snapshot), (Cycles{{2, 3}}));
  EXPECT_THAT(describe_findings(snapshot, analyse(snapshot)),
              ElementsAre("Deadlock: p[2] waits for its child p[3], and p[3] waits to write to pipe:7, whose "
                          "read end is held by p[2]."));
}

TEST(Waits, EachCycleIsListedWithoutThoseThatOnlyWaitForIt) {
  EXPECT_EQ(deadlocks(tree_of({{2, waits_for_child({3, 5})},
                               {3, writes({4})},
                               {4, writes({3, 5})},
                               {5, reads({5})},
                               {5, kJoins}})),
            (Cycles{{3, 4}, {5}}));
}

TEST(Waits, AnyWayOutMeansThatThereIsNoCycleToReport) {
  const std::vector<Change> changes{
      {"a timeout", [](Snapshot& s) { wait_of(s, 2).timed = true; }},
      {"an alarm", [](Snapshot& s) { s.processes[3].timer = Timer::kSet; }},
      {"an unknown call", [](Snapshot& s) { wait_of(s, 3).understood = false; }},
      {"a running thread", [](Snapshot& s) { s.processes[2].threads.emplace_back(); }},
      {"a sleeping reader",
       [](Snapshot& s) {
         source_of(s, 3).peers = {2, 4};
       }},
      {"a reader that has gone",
       [](Snapshot& s) {
         source_of(s, 3).peers = {2, 9};
       }},
      {"a pipe with room", [](Snapshot& s) { source_of(s, 3).peers_only = false; }},
      {"another child",
       [](Snapshot& s) {
         wait_of(s, 2).children = {3, 4};
       }},
      {"a zombie", [](Snapshot& s) { s.processes[3].threads.clear(); }},
      {"a sharer of the socket",
       [](Snapshot& s) {
         source_of(s, 3).object = Object::kUnix;
         source_of(s, 3).sharers = {3, 4};
       }},
      {"a handler for SIGCHLD",
       [](Snapshot& s) {
         s.processes[2].caught_signals = signal_bit(SIGCHLD);
         s.processes[2].children = {3, 4};
       }},
      {"a master that waits for orders",
       [](Snapshot& s) {
         s.processes[2].caught_signals = signal_bit(SIGUSR1);
         wait_of(s, 2).for_signal = true;
       }},
  };
  for (const auto& [name, change] : changes) {
    Snapshot snapshot = unread_child();
    change(snapshot);
    const Analysis analysis = analyse(snapshot);
    EXPECT_TRUE(analysis.deadlocks.empty() && analysis.suspected.empty() && !analysis.unsteady) << name;
  }
}

TEST(Waits, AnotherWriterOfAFullPipeIsNoWayOut) {
  Snapshot snapshot = unread_child();
  source_of(snapshot, 3).sharers = {3, 4};
  EXPECT_EQ(deadlocks(snapshot), (Cycles{{2, 3}}));
}

TEST(Waits, ADoubtAboutAnyoneWhoCouldEndTheCycleLeavesItSuspected) {
  const std::vector<Change> changes{
      {"no root", [](Snapshot& s) { s.unseen = {"no root"}; }},
      {"timers", [](Snapshot& s) { s.processes[4].timer = Timer::kUnknown; }},
      {"cannot see", [](Snapshot& s) { source_of(s, 4).unseen_holder = true; }},
      {"FIFO",
       [](Snapshot& s) {
         wait_of(s, 4) = reads({5});
         source_of(s, 4).object = Object::kFifo;
       }},
  };
  for (const auto& [doubt, change] : changes) {
    Snapshot snapshot = tree_of({{2, writes({3})}, {3, writes({2, 4})}, {4, writes({5})}, {5, kJoins}});
    ASSERT_EQ(deadlocks(snapshot), (Cycles{{2, 3}}));
    change(snapshot);
    const Analysis analysis = analyse(snapshot);
    EXPECT_THAT(analysis.deadlocks, IsEmpty()) << doubt;
    ASSERT_EQ(analysis.suspected.size(), 1U) << doubt;
    EXPECT_THAT(analysis.suspected.front().doubts, ElementsAre(HasSubstr(doubt)));
  }
}

TEST(Waits, AnIdleProgramThatCouldOnlyWakeItselfIsNoDeadlock) {
  EXPECT_THAT(deadlocks(tree_of({{2, kJoins}, {2, kJoins}})), IsEmpty());

  Snapshot event_loop = tree_of({{2, reads({2})}});
  ASSERT_EQ(deadlocks(event_loop), (Cycles{{2}}));
  Snapshot handler = event_loop;
  Snapshot server = event_loop;
  wait_of(event_loop, 2).waits_for = WaitsFor::kPoll;
  handler.processes[2].caught_signals = signal_bit(SIGHUP);
  source_of(server, 2).object = Object::kFifo;
  for (const Snapshot& idle : {event_loop, handler, server})
    EXPECT_THAT(describe_findings(idle, analyse(idle)), IsEmpty());
}

TEST(Waits, ACycleMustStandStillBetweenTwoLooks) {
  const Snapshot earlier = unread_child();
  const std::vector<Change> changes{
      {"a thread ran", [](Snapshot& s) { ++s.processes[3].threads.front().context_switches; }},
      {"bytes moved", [](Snapshot& s) { source_of(s, 3).queued_bytes = 1; }},
      {"a thread began", [](Snapshot& s) { s.processes[2].threads.push_back({.tid = 9, .wait = kJoins}); }},
  };
  for (const auto& [name, change] : changes) {
    Snapshot later = earlier;
    change(later);
    mark_steady(earlier, later);
    EXPECT_THAT(deadlocks(later), IsEmpty()) << name;
    EXPECT_TRUE(analyse(later).unsteady) << name;
  }
  Snapshot later = earlier;
  ++later.processes[4].threads.front().context_switches;
  mark_steady(earlier, later);
  EXPECT_EQ(deadlocks(later), (Cycles{{2, 3}}));
}

TEST(Waits, ASentenceFollowsTheCycle) {
  const Snapshot snapshot = tree_of({{2, writes({4})}, {3, writes({2})}, {4, writes({3})}});
  EXPECT_THAT(describe_findings(snapshot, analyse(snapshot)),
              ElementsAre(testing::ContainsRegex(R"(: p\[2\] waits.*; p\[4\] waits.*; and p\[3\] waits)")));
}

TEST(Waits, ALongCycleIsFoundAndToldBriefly) {
  constexpr Pid kLength = 5000;
  std::vector<std::pair<Pid, Wait>> ring;
  for (Pid pid = 1; pid <= kLength; ++pid) ring.emplace_back(pid, writes({pid % kLength + 1}));
  const Snapshot snapshot = tree_of(ring);
  EXPECT_THAT(describe_findings(snapshot, analyse(snapshot)),
              ElementsAre(testing::EndsWith("; and 4992 more processes are in the cycle.")));
}

TEST(Waits, OnlyAWriterThatWasAdoptedCountsAsLeftBehind) {
  // A terminal, 2, runs a shell, 3, whose subshell, 4, runs the reader, 5.
  Snapshot snapshot = tree_of({{5, reads({6})}});
  source_of(snapshot, 5).sharers = {4, 5};
  const auto with_parent = [&](Pid parent) {
    snapshot.parents = {{1, 0}, {2, 1}, {3, 2}, {4, 3}, {5, 4}, {6, parent}};
    return analyse(snapshot).left_open;
  };
  for (const Pid parent : {3, 4, 5}) EXPECT_THAT(with_parent(parent), IsEmpty()) << parent;
  EXPECT_THAT(with_parent(1), ElementsAre(LeftOpen{5, 7, {6}}));
  source_of(snapshot, 5).peers = {3, 6};
  EXPECT_THAT(with_parent(1), IsEmpty());
}

}  // namespace
}  // namespace riarc::waits
