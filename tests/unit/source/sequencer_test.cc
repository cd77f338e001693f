#include "source/sequencer.h"
#include "event/schema.h"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

namespace riarc::source {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

constexpr ProcessId kRoot = 1;
constexpr WatchId kWatch = 5;
constexpr TracerId kOld = 7;
constexpr TracerId kNew = 8;
constexpr Detach kRequest{kNew, {kRoot, 0}};

// Writes down "MAILBOX: KIND PROCESS/SEQ", and for a gap "+LOST".
class Mailboxes final : public Delivery {
 public:
  void deliver(TracerId to, Event&& event) override {
    log_.push_back(fmt::format("{}: {} {}/{}", to, to_string(event.kind), event.process, event.seq));
    if (event.kind == Kind::kGap) log_.back() += fmt::format("+{}", event.lost);
    events.push_back(std::move(event));
  }
  void deliver(TracerId to, const Detach& request) override {
    log_.push_back(fmt::format("{}: detach {}", to, request.subject.process));
  }
  bool has_room(TracerId to) override { return to != full; }

  std::vector<std::string> take() { return std::exchange(log_, {}); }
  template <typename Field>
  std::vector<Field> each(Field Event::*field) const {
    std::vector<Field> values(events.size());
    std::ranges::transform(events, values.begin(), field);
    return values;
  }

  std::vector<Event> events;
  TracerId full = 0;

 private:
  std::vector<std::string> log_;
};

class SequencerTest : public testing::Test {
 protected:
  SequencerTest() { sequencer.trace(kRoot, 100, kWatch, kOld); }

  void push(ProcessId process, std::uint64_t seq, Kind kind = Kind::kSend, std::uint64_t time_ns = 0) {
    sequencer.push({.process = process, .seq = seq, .time_ns = time_ns, .kind = kind});
  }
  void push_fork(ProcessId process, std::uint64_t seq, ProcessId child, std::uint64_t time_ns = 0) {
    sequencer.push({.process = process,
                    .seq = seq,
                    .time_ns = time_ns,
                    .kind = Kind::kFork,
                    .child = child,
                    .other_pid = static_cast<Pid>(100 * child)});
  }

  Mailboxes out;
  Sequencer sequencer{out};
};

TEST_F(SequencerTest, PutsEveryOrderOfArrivalRight) {
  std::vector<std::uint64_t> order{0, 1, 2, 3};
  ProcessId id = 10;
  do {
    sequencer.trace(++id, 100, kWatch, kOld);
    out.events.clear();
    for (const std::uint64_t seq : order) push(id, seq, seq == 3 ? Kind::kExit : Kind::kSend);
    EXPECT_THAT(out.each(&Event::seq), ElementsAre(0, 1, 2, 3));
    EXPECT_THAT(sequencer.take_ended(), ElementsAre(id));
    EXPECT_EQ(sequencer.find(id), nullptr);
  } while (std::ranges::next_permutation(order).found);
}

// The paper's example 7.
TEST_F(SequencerTest, HoldsAChildsEventsUntilItsFork) {
  push(2, 0, Kind::kRecv);
  push_fork(2, 1, 3);
  EXPECT_THAT(out.take(), IsEmpty());
  push_fork(kRoot, 0, 2);
  push(kRoot, 1);
  EXPECT_THAT(out.take(), ElementsAre("7: fork 1/0", "7: recv 2/0", "7: fork 2/1", "7: send 1/1"));
}

TEST_F(SequencerTest, ReleasesALongChainOfGenerationsWithoutRecursion) {
  constexpr ProcessId kLast = 50000;
  for (ProcessId id = kLast; id >= kRoot; --id) {
    push(id, id == kLast ? 0 : 1, Kind::kExit);
    if (id != kLast) push_fork(id, 0, id + 1);
  }
  EXPECT_EQ(sequencer.take_ended().size(), kLast);
  EXPECT_TRUE(sequencer.processes().empty());
}

TEST_F(SequencerTest, LabelsEventsAndPassesTheProgramOn) {
  const auto program = std::make_shared<const Program>(Program{.name = "make"});
  sequencer.push({.process = kRoot, .kind = Kind::kExec, .program = program});
  push_fork(kRoot, 1, 2);
  sequencer.push({.process = 2, .tid = 201, .kind = Kind::kSend});
  EXPECT_THAT(out.each(&Event::pid), ElementsAre(100, 100, 200));
  EXPECT_THAT(out.each(&Event::tid), ElementsAre(100, 100, 201));
  EXPECT_THAT(out.each(&Event::image), ElementsAre(0, 1, 0));
  const Sequencer::Process& child = sequencer.processes().at(2);
  EXPECT_EQ(child.program, program);
  EXPECT_EQ(child.parent, kRoot);
  EXPECT_EQ(child.watch, kWatch);
}

TEST_F(SequencerTest, TimeNeverFalls) {
  push(kRoot, 0, Kind::kSend, 20);
  push_fork(kRoot, 1, 2, 10);
  push(2, 0, Kind::kSend, 15);
  sequencer.settle(30);
  sequencer.settle(5);
  push(2, 1, Kind::kSend, 25);
  EXPECT_THAT(out.each(&Event::time_ns), ElementsAre(20, 20, 20, 30));
}

TEST_F(SequencerTest, WritesOffExactlyTheMissingNumbers) {
  push(kRoot, 2);
  push(kRoot, 4);
  push(kRoot, 8);
  sequencer.write_off(kRoot, 7, {Kind::kRecv}, "full");
  sequencer.write_off(kRoot, 6, {Kind::kRecv}, "full");
  EXPECT_THAT(out.take(), ElementsAre("7: gap 1/0+2", "7: send 1/2", "7: gap 1/3+1", "7: send 1/4"));
  EXPECT_EQ(out.events[0].lost_kinds, KindSet{Kind::kRecv});
  EXPECT_EQ(out.events[0].reason(), "full");
  push(kRoot, 7);
  EXPECT_THAT(out.take(), ElementsAre("7: gap 1/5+2", "7: send 1/7", "7: send 1/8"));
  EXPECT_EQ(sequencer.find(kRoot)->lost, 5);
}

TEST_F(SequencerTest, WritesOffBeforeTheForkHasComeButNotPastTheExit) {
  push(2, 1, Kind::kExit);
  sequencer.write_off(2, 9, kProbeKinds, "full");
  EXPECT_THAT(out.take(), IsEmpty());
  push_fork(kRoot, 0, 2);
  EXPECT_THAT(out.take(), ElementsAre("7: fork 1/0", "7: gap 2/0+1", "7: exit 2/1"));
  EXPECT_EQ(sequencer.find(2), nullptr);
}

TEST_F(SequencerTest, AMissedPeriodHasAGapAfterEachEventAndThenEnds) {
  push(kRoot, 0, Kind::kSend, 10);
  sequencer.miss_until(kWatch, {Kind::kRecv}, "skipped", 30);
  push_fork(kRoot, 1, 2, 20);
  push(2, 0, Kind::kSend, 40);
  push(2, 1, Kind::kSend, 50);
  push(kRoot, 2, Kind::kSend, 40);
  push(kRoot, 3, Kind::kSend, 50);
  sequencer.settle(60);
  EXPECT_THAT(out.take(),
              ElementsAre("7: send 1/0", "7: gap 1/1+0", "7: fork 1/1", "7: gap 2/0+0", "7: send 2/0",
                          "7: send 2/1", "7: gap 1/2+0", "7: send 1/2", "7: send 1/3"));
  EXPECT_TRUE(std::ranges::none_of(out.events, &Event::ongoing));
}

TEST_F(SequencerTest, AFullMailboxGetsOneGapWithTheTimeItOpened) {
  out.full = kOld;
  push(kRoot, 0, Kind::kSend, 10);
  sequencer.write_off(kRoot, 3, {Kind::kRecv}, "full");
  push(kRoot, 3, Kind::kExec, 20);
  sequencer.settle(30);
  EXPECT_THAT(out.take(), IsEmpty());
  out.full = 0;
  sequencer.settle(40);
  ASSERT_THAT(out.take(), ElementsAre("7: gap 1/0+4"));
  const Event& gap = out.events[0];
  EXPECT_EQ(gap.time_ns, 10);
  EXPECT_EQ(gap.lost_kinds, (KindSet{Kind::kSend, Kind::kRecv, Kind::kExec}));
  EXPECT_EQ(gap.reason(), "its tracer fell too far behind; full");
  EXPECT_TRUE(sequencer.is_live({kRoot, 0})) << "an exec that is not delivered starts no subject";
}

TEST_F(SequencerTest, AFullMailboxStillGetsForksAndExits) {
  out.full = kOld;
  push(kRoot, 0);
  push_fork(kRoot, 1, 2);
  push(kRoot, 2);
  push(kRoot, 3, Kind::kExit);
  EXPECT_THAT(out.take(), ElementsAre("7: gap 1/0+1", "7: fork 1/1", "7: gap 1/2+1", "7: exit 1/3"));
}

TEST_F(SequencerTest, ARequestWaitsForTheEdge) {
  sequencer.preempt(kRequest, kOld, 2);
  push_fork(kRoot, 2, 3);
  push_fork(kRoot, 0, 2);
  EXPECT_THAT(out.take(), ElementsAre("7: fork 1/0"));
  push(kRoot, 1);
  EXPECT_THAT(out.take(), ElementsAre("7: send 1/1", "7: detach 1", "8: fork 1/2"));
  push(2, 0);
  push(3, 0);
  EXPECT_THAT(out.take(), ElementsAre("7: send 2/0", "8: send 3/0"));
}

TEST_F(SequencerTest, ALostEventBelowTheEdgeReachesTheOldMailboxFirstEvenIfItIsFull) {
  out.full = kOld;
  sequencer.preempt(kRequest, kOld, 1);
  sequencer.write_off(kRoot, 1, kProbeKinds, "full");
  push(kRoot, 1);
  EXPECT_THAT(out.take(), ElementsAre("7: gap 1/0+1", "7: detach 1", "8: send 1/1"));
}

TEST_F(SequencerTest, AnExecBelowTheEdgeLeavesTheNextImageInTheOldMailbox) {
  sequencer.preempt(kRequest, kOld, 2);
  push(kRoot, 0, Kind::kExec);
  push(kRoot, 1);
  push(kRoot, 2);
  EXPECT_THAT(out.take(), ElementsAre("7: exec 1/0", "7: detach 1", "7: send 1/1", "7: send 1/2"));
}

TEST_F(SequencerTest, ARequestFollowsAnExitBelowTheEdge) {
  sequencer.preempt(kRequest, kOld, 1);
  push(kRoot, 0, Kind::kExit);
  EXPECT_THAT(out.take(), ElementsAre("7: exit 1/0", "7: detach 1"));
}

TEST_F(SequencerTest, ARequestForASubjectThatIsOverGoesAtOnce) {
  push(kRoot, 0, Kind::kExec);
  EXPECT_FALSE(sequencer.is_live({kRoot, 0}));
  EXPECT_TRUE(sequencer.is_live({kRoot, 1}));
  sequencer.preempt(kRequest, kOld, 0);
  push(kRoot, 1, Kind::kExit);
  sequencer.preempt({kNew, {kRoot, 1}}, kOld, 0);
  EXPECT_THAT(out.take(), ElementsAre("7: exec 1/0", "7: detach 1", "7: exit 1/1", "7: detach 1"));
}

TEST_F(SequencerTest, EndClosesOneWatchOnly) {
  sequencer.trace(9, 900, kWatch + 1, kNew);
  push_fork(kRoot, 0, 2);
  sequencer.write_off(2, 1, kProbeKinds, "full");
  sequencer.end(kWatch, "unwatched", 50);
  EXPECT_THAT(out.take(), ElementsAre("7: fork 1/0", "7: end 1/1", "7: gap 2/0+1", "7: end 2/1"));
  EXPECT_EQ(out.events.back().reason(), "unwatched");
  EXPECT_EQ(out.events.back().time_ns, 50);
  EXPECT_THAT(sequencer.take_ended(), ElementsAre(kRoot, 2));
  EXPECT_THAT(sequencer.processes(), ElementsAre(testing::Key(9)));
}

class ParkingTest : public SequencerTest {
 protected:
  // Process 3 is the second generation. It has exited by the time that its fork is delivered.
  ParkingTest() {
    sequencer.set_parking({.generations = 2, .patience_ns = 1000});
    push(3, 0, Kind::kExit, 30);
    push_fork(2, 0, 3, 20);
    push_fork(kRoot, 0, 2, 10);
    EXPECT_THAT(out.take(), ElementsAre("7: fork 1/0", "7: fork 2/0"));
  }
};

TEST_F(ParkingTest, HandsOverAllOfAParkedChildWhateverTheEdge) {
  EXPECT_EQ(sequencer.settle(500), 20) << "its events are still to come";
  sequencer.preempt({kNew, {3, 0}}, kOld, 1);
  EXPECT_THAT(out.take(), ElementsAre("7: detach 3", "8: exit 3/0"));
  EXPECT_EQ(out.events.back().time_ns, 30);
  EXPECT_EQ(sequencer.settle(500), 500);
}

TEST_F(ParkingTest, GivesUpOnATracerThatDoesNotAnswer) {
  sequencer.settle(500);
  sequencer.settle(1500);
  EXPECT_THAT(out.take(), IsEmpty());
  EXPECT_EQ(sequencer.settle(1501), 1501);
  EXPECT_THAT(out.take(), ElementsAre("7: exit 3/0"));
}

TEST_F(ParkingTest, AnEndComesAfterWhatWasHeld) {
  sequencer.end(kWatch, "unwatched", 50);
  EXPECT_THAT(out.take(), ElementsAre("7: exit 3/0", "7: end 1/1", "7: end 2/1"));
}

}  // namespace
}  // namespace riarc::source
