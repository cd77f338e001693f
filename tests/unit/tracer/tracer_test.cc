#include "tracer/tracer.h"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace riarc::tracer {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Pair;

// The tracer under test is kSelf, and starts with kOwn. Processes from kApart on get tracers of their own,
// and so do new images.
constexpr TracerId kAbove = 1;
constexpr TracerId kSelf = 2;
constexpr TracerId kBelow = 3;
constexpr ProcessId kOwn = 10;
constexpr ProcessId kChild = 11;
constexpr ProcessId kApart = 20;

Message event_of(ProcessId process, Kind kind, ProcessId child = 0) {
  return {Event{.process = process, .kind = kind, .child = child}};
}
Message send_of(ProcessId process) {
  return event_of(process, Kind::kSend);
}
Message exit_of(ProcessId process) {
  return event_of(process, Kind::kExit);
}
Message fork_of(ProcessId process, ProcessId child) {
  return event_of(process, Kind::kFork, child);
}
Message request(TracerId tracer, ProcessId process) {
  return {Detach{tracer, {process, 0}}};
}
Message routed(Message message) {
  message.dispatcher = kAbove;
  return message;
}
Message ack(TracerId tracer, ProcessId process) {
  return routed(request(tracer, process));
}

std::string text_of(const Event& event) {
  return fmt::format("{} {}", to_string(event.kind), event.process);
}

// One tracer, and a host that writes down what it is asked to do.
class Bench final : private Host {
 public:
  explicit Bench(Mode mode) : tracer(kSelf, {kOwn, 0}, mode == Mode::kPriority ? kAbove : 0) { feed({}); }

  // Lets the tracer do all that it can, and returns what that was.
  std::vector<std::string> feed(const std::vector<Message>& messages) {
    log_.clear();
    for (const Message& message : messages) tracer.mailbox().push({message});
    while (tracer.can_step()) tracer.step(*this);
    return log_;
  }
  const std::vector<std::string>& log() const { return log_; }

  Tracer tracer;
  bool monitor_throws = false;

 private:
  void run_monitor(std::string entry) {
    if (monitor_throws) throw std::runtime_error("monitor broke");
    log_.push_back(std::move(entry));
  }
  bool analyse(const Event& event) override {
    run_monitor("analyse " + text_of(event));
    return event.child >= kApart || event.kind == Kind::kExec;
  }
  void advance(std::uint64_t time_ns) override { run_monitor(fmt::format("advance {}", time_ns)); }
  TracerId spawn(Subject subject, TracerId dispatcher) override {
    log_.push_back(fmt::format("spawn {}.{} from {}", subject.process, subject.image, dispatcher));
    return kBelow;
  }
  void send(TracerId to, Message&& message) override {
    const auto* event = std::get_if<Event>(&message.body);
    const std::string body = event != nullptr
                                 ? text_of(*event)
                                 : fmt::format("ack {}", std::get<Detach>(message.body).subject.process);
    log_.push_back(fmt::format("{} from {} to {}", body, message.dispatcher, to));
  }
  void detach(const Detach& sent, TracerId dispatcher) override {
    log_.push_back(fmt::format("{} detaches {} from {}", sent.tracer, sent.subject.process, dispatcher));
  }
  void fail(std::string_view reason) override { log_.push_back(fmt::format("fail: {}", reason)); }

  std::vector<std::string> log_;
};

TEST(Tracer, RootKeepsAChildWithoutDetachingAndGoesWithItsLastProcess) {
  Bench bench(Mode::kDirect);
  EXPECT_THAT(bench.log(), IsEmpty());
  EXPECT_THAT(bench.feed({fork_of(kOwn, kChild), exit_of(kOwn)}),
              ElementsAre("analyse fork 10", "analyse exit 10"));
  EXPECT_FALSE(bench.tracer.collected());
  EXPECT_THAT(bench.feed({event_of(kChild, Kind::kEnd), {Tick{5}}}), ElementsAre("analyse end 11"));
  EXPECT_TRUE(bench.tracer.collected());
}

TEST(Tracer, DispatchesAWholeSubtreeUntilEachProcessIsDetached) {
  Bench bench(Mode::kDirect);
  EXPECT_THAT(bench.feed({fork_of(kOwn, kApart), fork_of(kApart, 21), exit_of(21), exit_of(kOwn)}),
              ElementsAre("analyse fork 10", "spawn 20.0 from 2", "fork 20 from 2 to 3",
                          "exit 21 from 2 to 3", "analyse exit 10"));
  EXPECT_THAT(bench.feed({request(kBelow, kApart)}), ElementsAre("ack 20 from 2 to 3"));
  EXPECT_FALSE(bench.tracer.collected());
  EXPECT_THAT(bench.feed({request(kBelow, 21)}), ElementsAre("ack 21 from 2 to 3"));
  EXPECT_TRUE(bench.tracer.collected());
}

TEST(Tracer, ExecSpawnsTheNextImageAndEndsThisOne) {
  Bench bench(Mode::kDirect);
  EXPECT_THAT(bench.feed({event_of(kOwn, Kind::kExec)}), ElementsAre("analyse exec 10", "spawn 10.1 from 2"));
  EXPECT_THAT(bench.tracer.traced(), IsEmpty());
  EXPECT_THAT(bench.tracer.routes(), ElementsAre(Pair(Subject{kOwn, 1}, kBelow)));
}

TEST(Tracer, DirectEventsAndTicksWaitForTheAck) {
  Bench bench(Mode::kPriority);
  EXPECT_THAT(bench.log(), ElementsAre("2 detaches 10 from 1"));
  EXPECT_THAT(bench.feed({{Tick{7}}, exit_of(kOwn)}), IsEmpty());
  EXPECT_EQ(bench.tracer.next(), nullptr);
  EXPECT_THAT(bench.feed({routed(send_of(kOwn))}), ElementsAre("analyse send 10"));
  EXPECT_THAT(bench.feed({ack(kSelf, kOwn)}), ElementsAre("advance 7", "analyse exit 10"));
}

TEST(Tracer, ChildrenOfARoutedForkDetachFromItsDispatcher) {
  Bench bench(Mode::kPriority);
  EXPECT_THAT(bench.feed({routed(fork_of(kOwn, kChild)), routed(fork_of(kOwn, kApart))}),
              ElementsAre("analyse fork 10", "2 detaches 11 from 1", "analyse fork 10", "spawn 20.0 from 1"));
}

TEST(TracerCorrection, AnAckForwardedInPriorityModeRemovesItsRoute) {
  Bench bench(Mode::kPriority);
  bench.feed({routed(fork_of(kOwn, kApart))});
  EXPECT_THAT(bench.feed({ack(kBelow, kApart)}), ElementsAre("ack 20 from 1 to 3"));
  EXPECT_EQ(bench.tracer.mode(), Mode::kPriority);
  EXPECT_THAT(bench.tracer.routes(), IsEmpty());
}

TEST(TracerCorrection, AnAckDoesNotBringBackAProcessThatHasExited) {
  Bench bench(Mode::kPriority);
  bench.feed({routed(exit_of(kOwn)), ack(kSelf, kOwn)});
  EXPECT_THAT(bench.tracer.traced(), IsEmpty());
  EXPECT_TRUE(bench.tracer.collected());
}

TEST(TracerCorrection, AnAwaitedAckKeepsTheTracerAlive) {
  Bench bench(Mode::kPriority);
  EXPECT_THAT(bench.feed({routed(exit_of(kOwn))}), ElementsAre("analyse exit 10"));
  EXPECT_FALSE(bench.tracer.collected());
}

TEST(TracerCorrection, AnAwaitedAckKeepsTheTracerInPriorityMode) {
  Bench bench(Mode::kPriority);
  bench.feed({routed(fork_of(kOwn, kChild)), routed(exit_of(kChild)), ack(kSelf, kOwn)});
  EXPECT_EQ(bench.tracer.mode(), Mode::kPriority);
  EXPECT_THAT(bench.feed({ack(kSelf, kChild)}), IsEmpty());
  EXPECT_EQ(bench.tracer.mode(), Mode::kDirect);
}

TEST(Tracer, AThrowingMonitorStopsNeitherRoutingNorCollection) {
  Bench bench(Mode::kDirect);
  bench.feed({fork_of(kOwn, kApart)});
  bench.monitor_throws = true;
  const std::string failed = "fail: monitor broke";
  EXPECT_THAT(bench.feed({fork_of(kOwn, kChild),
                          send_of(kApart),
                          {Tick{1}},
                          request(kBelow, kApart),
                          exit_of(kOwn),
                          exit_of(kChild)}),
              ElementsAre(failed, "send 20 from 2 to 3", failed, "ack 20 from 2 to 3", failed, failed));
  EXPECT_TRUE(bench.tracer.collected());
}

TEST(Tracer, GoesOnAfterABadMessage) {
  Bench bench(Mode::kDirect);
  EXPECT_THAT(bench.feed({send_of(99), send_of(kOwn)}), ElementsAre(HasSubstr("fail: "), "analyse send 10"));
}

struct BadMessage {
  std::string name;
  Mode mode;
  std::vector<Message> messages;  // the last is the bad one, or is left unread
  std::string complaint;
};

class TracerInvariant : public testing::TestWithParam<BadMessage> {};

TEST_P(TracerInvariant, Fires) {
  const BadMessage& bad = GetParam();
  const auto failure = testing::StartsWith("fail: ");
  EXPECT_THAT(Bench(bad.mode).feed({bad.messages.begin(), bad.messages.end() - 1}),
              testing::Not(testing::Contains(failure)));
  const std::vector<std::string> log = Bench(bad.mode).feed(bad.messages);
  EXPECT_THAT(log, testing::Contains(failure).Times(1));
  EXPECT_THAT(log, testing::Contains(HasSubstr("broken invariant " + bad.complaint)));
}

// No message can break I4, I5, I8 to I12, I14 or I15: only a change to the tracer can. The explorer's mutants
// make such changes for I4, I5 and I8 to I12.
std::vector<BadMessage> bad_messages() {
  constexpr Mode kDirect = Mode::kDirect;
  constexpr Mode kPriority = Mode::kPriority;
  const Message apart = fork_of(kOwn, kApart);
  const Message child = fork_of(kOwn, kChild);
  return {
      {"EventAfterTheLast", kDirect, {exit_of(kOwn), send_of(kOwn)}, "I1:"},
      {"AckAfterTheLast", kPriority, {routed(exit_of(kOwn)), ack(kSelf, kOwn), ack(kSelf, kOwn)}, "I1:"},
      {"ForkOfATracedChild", kDirect, {child, child}, "I2:"},
      {"ExitOfAStranger", kDirect, {exit_of(99)}, "I3,"},
      {"RoutedEventOfAStranger", kPriority, {routed(send_of(99))}, "I3,"},
      {"ForkOfARoutedChild", kDirect, {apart, apart}, "I6:"},
      {"ForkDispatchedTwice", kDirect, {apart, fork_of(kApart, 21), fork_of(kApart, 21)}, "I6:"},
      {"RequestWithoutARoute", kDirect, {request(kBelow, kApart)}, "I7, I13, I17:"},
      {"AckWithoutARoute", kDirect, {ack(kBelow, kApart)}, "I7, I13, I20:"},
      {"AckWithoutARequest", kPriority, {ack(kSelf, kChild)}, "I16:"},
      {"RoutedEventInDirectMode", kDirect, {routed(send_of(kOwn))}, "I19:"},
      {"RoutedEventAfterItsAck", kPriority, {routed(child), ack(kSelf, kOwn), routed(send_of(kOwn))}, "I21:"},
      {"OwnAckWithARoute", kPriority, {routed(apart), ack(kSelf, kApart)}, "I22: a tracer's own"},
      {"ForeignAckWithoutARoute", kPriority, {ack(kBelow, kOwn)}, "I22: another tracer's"},
  };
}

INSTANTIATE_TEST_SUITE_P(Tracer, TracerInvariant, testing::ValuesIn(bad_messages()),
                         [](const auto& row) { return row.param.name; });

TEST(Mailbox, KeepsRoutedAndDirectApartInArrivalOrder) {
  Mailbox mailbox;
  mailbox.push({send_of(1), send_of(2)});
  mailbox.push({});
  mailbox.direct.pop();
  Mailbox arrivals;
  arrivals.push({routed(send_of(3))});
  arrivals.push({send_of(4), send_of(5)});
  mailbox.splice(arrivals);
  EXPECT_TRUE(arrivals.direct.empty() && arrivals.routed.empty());

  std::vector<ProcessId> listed;
  mailbox.direct.for_each(
      [&](const Message& message) { listed.push_back(std::get<Event>(message.body).process); });
  EXPECT_THAT(listed, ElementsAre(2, 4, 5));
  std::vector<ProcessId> read;
  for (Queue* queue : {&mailbox.routed, &mailbox.direct}) {
    for (; !queue->empty(); queue->pop()) read.push_back(std::get<Event>(queue->front().body).process);
  }
  EXPECT_THAT(read, ElementsAre(3, 2, 4, 5));
}

}  // namespace
}  // namespace riarc::tracer
