#include "client/graph/messages.h"

#include <algorithm>
#include <map>
#include <vector>

#include "event/schema.h"
#include "monitor/run/causal_order.h"

namespace riarc::cli {
namespace {

Transfer transfer_of(const Event& event) {
  return {event.time_ns, event.seq, event.bytes, event.tid};
}

class MessagePairer final : public monitor::CausalOrder::Output {
 public:
  MessagePairer(std::vector<const Event*> events, const ProcessTree& tree,
                const std::function<void(const Message&)>& visit)
      : events_(std::move(events)), tree_(tree), visit_(visit) {
    std::ranges::sort(events_, {}, number_of);
  }

  void show(const monitor::HeldEvents::Input& input, std::uint64_t /*time_ns*/,
            const std::vector<monitor::SendId>& begun) override {
    const Event& event = input.event;
    if (event.is_unfinished()) unfinished_ = event.process;
    if (event.kind != Kind::kRecv) return;
    const Event& recv = original(event.process, event.seq);
    for (const monitor::SendId& send : begun) {
      if (send.process != 0 && !event.ongoing) pair(original(send.process, send.seq), recv);
    }
    if (unfinished_ != 0) first_receives_[{std::exchange(unfinished_, 0), event.channel}] = &recv;
  }
  void finish(const Event& send) override {
    if (const auto recv = first_receives_.extract({send.process, send.channel}))
      pair(original(send.process, send.seq), *recv.mapped());
  }
  void miss(Kind /*kind*/, const UncertaintyPtr& /*why*/, std::uint64_t /*time_ns*/) override {}

 private:
  static std::pair<ProcessId, std::uint64_t> number_of(const Event* event) {
    return {event->process, event->seq};
  }

  // With the time that it has in the trace.
  const Event& original(ProcessId process, std::uint64_t seq) const {
    return **std::ranges::lower_bound(events_, std::pair(process, seq), {}, number_of);
  }

  void pair(const Event& send, const Event& recv) const {
    const std::uint64_t left_ns =
        send.time_ns > recv.time_ns && send.began_ns != 0 ? send.began_ns : send.time_ns;
    visit_({tree_.find(send.process), tree_.find(recv.process), send.channel, transfer_of(send),
            transfer_of(recv), std::min(left_ns, recv.time_ns)});
  }

  std::vector<const Event*> events_;
  const ProcessTree& tree_;
  const std::function<void(const Message&)>& visit_;
  ProcessId unfinished_ = 0;  // the next receive begins this process's send
  std::map<std::pair<ProcessId, std::uint64_t>, const Event*> first_receives_;  // by sender and channel
};

}  // namespace

void Messages::add(const Event& event) {
  constexpr KindSet kNeeded = kTransferKinds | kLifecycleKinds |
                              KindSet{Kind::kEof, Kind::kGap, Kind::kEnd, Kind::kAdopt, Kind::kAttach};
  if (!kNeeded.contains(event.kind)) return;
  if (events_.size() == kMaxEvents) {
    complete_until_ns_ = std::min(complete_until_ns_, event.time_ns);
    return;
  }
  Event& kept = events_.emplace_back(event);
  kept.program = nullptr;
  if (kept.data.size() <= monitor::kComparedBytes) return;
  kept.data.resize(monitor::kComparedBytes);
  kept.data.shrink_to_fit();
}

void Messages::each(const ProcessTree& tree, const std::function<void(const Message&)>& visit) const {
  std::vector<const Event*> events;
  for (const Event& event : events_) {
    if (event.time_ns < complete_until_ns_) events.push_back(&event);
  }
  std::ranges::sort(events, {},
                    [](const Event* event) { return std::tie(event->time_ns, event->process, event->seq); });
  MessagePairer pairer(events, tree, visit);
  monitor::CausalOrder order({.kinds = kTransferKinds, .senders = true, .pairs = true}, pairer);
  for (const Event* event : events) {
    order.join(event->process, event->pid, nullptr, nullptr);
    if (event->starts_process()) order.join(event->child, event->other_pid, nullptr, nullptr);
    if (event->kind == Kind::kAttach) order.arrive_late();
    order.add({.event = *event, .change = {.leaves = event->is_last()}}, event->time_ns);
  }
  order.advance(UINT64_MAX);
}

}  // namespace riarc::cli
