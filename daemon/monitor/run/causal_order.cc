// CausalOrder: which effects wait, for how long, and which causes are moved before them.
#include "monitor/run/causal_order.h"

#include <algorithm>

#include "event/schema.h"

namespace riarc::monitor {
namespace {

constexpr KindSet kEffectKinds = kReceiveKinds | KindSet{Kind::kAccept, Kind::kEof};

// The sequencer can raise the time of a send to that of another thread's event. So bytes that nothing
// explains wait this long even if no send was under way.
constexpr std::uint64_t kStrayWaitNs = 10 * kMillisecondNs;
// Of one process. Past this, its threads' next calls may have begun at any time.
constexpr std::size_t kMaxThreads = 4096;
// Without flows, a close this shortly before an exec is taken to be one that the exec made.
constexpr std::uint64_t kExecReportNs = 100'000;

}  // namespace

void CausalOrder::join(ProcessId process, Pid pid, ImagePtr image, UncertaintyPtr uncertainty) {
  const std::uint64_t born_ns = image ? image->born_ns : 0;
  members_.try_emplace(process, Member{.pid = pid,
                                       .image = std::move(image),
                                       .uncertainty = std::move(uncertainty),
                                       .latest_ns = born_ns,
                                       .first_thread_ns = born_ns,
                                       .before_exec_ns = born_ns});
}

void CausalOrder::add(HeldEvents::Input input, std::uint64_t time_ns) {
  advance(time_ns);
  Entry entry{.input = std::move(input), .time_ns = time_ns};
  const Event& event = entry.input.event;
  has_flows_ |= event.flow() != Flow::kUnknown;
  place_in_time(entry);
  cut_short_ |= event.kind == Kind::kEnd || (event.kind == Kind::kGap && !event.lost_kinds.empty());
  if (queue_.empty() && !kEffectKinds.contains(event.kind)) return show(entry);
  if (event.kind == Kind::kExec && !has_flows_)
    queue_.take_closes_as_causes(event.process, time_ns - std::min(time_ns, kExecReportNs));
  // Only a cause, or a full queue, can end a wait before its time.
  const bool may_release = queue_.empty() || entry.is_cause;
  queue_.push(std::move(entry));
  if (may_release || queue_.bytes() > kMaxOrderBytes) release();
}

void CausalOrder::advance(std::uint64_t time_ns) {
  known_until_ns_ = std::max(known_until_ns_, time_ns);
  if (waits() && (until_ns_ < time_ns || time_ns == UINT64_MAX)) release();
}

// If the trace does not say when a call began, that was after its thread's previous event.
void CausalOrder::place_in_time(Entry& entry) {
  const Event& event = entry.input.event;
  entry.span = {event.began_ns, entry.time_ns};
  entry.is_cause = kSendKinds.contains(event.kind) || event.kind == Kind::kConnect;
  const auto found = members_.find(event.process);
  if (found == members_.end()) return;
  Member& member = found->second;
  member.has_ended |= event.kind == Kind::kExit;
  if (event.kind == Kind::kSignal || event.kind == Kind::kGap || kStallKinds.contains(event.kind)) return;
  if (event.flow() == Flow::kUnknown) {
    if (member.threads_ns.size() == kMaxThreads) member.threads_ns.clear();
    std::uint64_t& thread_ns = event.tid == event.pid ? member.first_thread_ns : member.threads_ns[event.tid];
    // A library makes its own sends before it returns, so those say nothing of when it was called.
    if (event.kind != Kind::kTlsSend) entry.span.began_ns = thread_ns;
    thread_ns = entry.time_ns;
  }
  if (event.kind == Kind::kClose && event.flow() == Flow::kEndings) {
    entry.is_cause = true;
    entry.span.began_ns = member.before_exec_ns;
  } else {
    member.before_exec_ns = entry.time_ns;
  }
  member.has_threads |= event.tid != event.pid;

  member.latest_ns = entry.time_ns;
}

void CausalOrder::release() {
  while (!queue_.empty()) {
    Entry& first = queue_.front();
    if (!first.decided && !decide(first)) return;
    if (&first != &queue_.front()) continue;
    Entry entry = queue_.pop();
    show(entry);
  }
}

// How long an event waits for its causes. 0 if they have all been shown.
std::uint64_t CausalOrder::patience_ns(const Entry& effect) {
  const Event& event = effect.input.event;
  const bool is_read = (event.kind == Kind::kEof && options_.kinds.contains(Kind::kClose)) ||
                       (event.kind == Kind::kAccept && options_.kinds.contains(Kind::kConnect) &&
                        !ledger_.has_connect(event.channel)) ||
                       (kReceiveKinds.contains(event.kind) && options_.kinds.contains(Kind::kSend));
  if (!is_read) return 0;
  if (event.kind == Kind::kTlsRecv) {
    const bool lacks_bytes =
        ledger_.is_internal(event.channel) && !ledger_.direction_of(event).unread.covers(event);
    return lacks_bytes ? kMaxOrderWaitNs : 0;
  }
  return event.flow() != Flow::kUnknown ? patience_with_flow_ns(event) : patience_without_flow_ns(event);
}

std::uint64_t CausalOrder::patience_with_flow_ns(const Event& event) {
  const bool has_callers = event.callers > 1 || (event.callers == 1 && members_.contains(event.caller_sum));
  if (event.kind != Kind::kRecv || event.channel == 0) return has_callers ? kMaxOrderWaitNs : 0;
  const UnreadSends& unread = ledger_.direction_of(event).unread;
  if (!has_callers) return unread.covers(event) || unread.had_outsider() ? 0 : kStrayWaitNs;
  if (event.callers == 1 && unread.unfinished() == event.caller_sum) return 0;
  // A call is counted for a moment after its event has been given a time.
  if (event.callers == 1 && unread.has_reported(event.caller_sum, event.began_ns) && unread.covers(event))
    return 0;
  const bool keeps_order = unread.exact() && !event.contended && event.flow() != Flow::kDatagrams;
  return keeps_order && unread.covers(event, event.began_ns) ? 0 : kMaxOrderWaitNs;
}

// Only the end of such a trace shows that no blocked send was the cause, so a receive waits for as long as
// there is room. These events are live only in a late instance, just after a reload.
std::uint64_t CausalOrder::patience_without_flow_ns(const Event& event) {
  if (!may_be_local(event)) return 0;
  if (event.kind == Kind::kAccept) return late_ ? kMaxOrderWaitNs : kSecondNs;
  if (event.kind == Kind::kEof || event.channel == 0) return kMaxOrderWaitNs;
  if (ledger_.leads_outside(event.channel) && event.transport == Transport::kTcp) return 0;
  const UnreadSends& unread = ledger_.direction_of(event).unread;
  if (!unread.exact() || event.transport == Transport::kUdp)
    return unread.confirms(event) ? 0 : kMaxOrderWaitNs;
  if (unread.covers(event)) return 0;
  return late_ ? kMaxOrderWaitNs : UINT64_MAX;
}

// Takes the calls that have been reported from those that were under way.
void CausalOrder::count_callers(Entry& effect) {
  const Event& event = effect.input.event;
  effect.callers_left = event.callers;
  effect.caller_sum_left = event.caller_sum;
  for (auto cause = causes_.begin(); cause != causes_.end() && effect.callers_left != 0; ++cause) {
    const Event& call = (*cause)->input.event;
    const auto is_same_call = [&](const OrderQueue::Place& other) {
      const Event& earlier = other->input.event;
      return earlier.process == call.process && earlier.tid == call.tid && earlier.began_ns == call.began_ns;
    };
    if (std::any_of(causes_.begin(), cause, is_same_call) || call.process > effect.caller_sum_left ||
        (effect.callers_left == 1 && call.process != effect.caller_sum_left))
      continue;
    --effect.callers_left;
    effect.caller_sum_left -= call.process;
  }
}

// Whether the one call that is left has ended without an event: its process has no other thread, as far as is
// known, and has gone on to something else.
bool CausalOrder::is_over(const Entry& effect) const {
  const auto found = members_.find(effect.caller_sum_left);
  if (effect.callers_left != 1 || found == members_.end()) return false;
  const Member& member = found->second;
  const Event& event = effect.input.event;
  if (event.kind == Kind::kEof) return member.has_ended || member.latest_ns > event.began_ns;
  return member.has_ended || (!member.has_threads && member.latest_ns > effect.span.ended_ns);
}

void CausalOrder::drop_unrelated_causes(const Event& effect) {
  std::erase_if(causes_, [&](const OrderQueue::Place& cause) {
    const Event& call = cause->input.event;
    return kReceiveKinds.contains(effect.kind) ? !ChannelLedger::may_feed(call, effect)
                                               : call.channel != effect.channel;
  });
  if (effect.kind != Kind::kTlsRecv) return;
  // Clear text has one writer at a time, so the count shows which of its sends had begun.
  auto cause = causes_.begin();
  for (std::uint64_t bytes = ledger_.direction_of(effect).unread.bytes();
       cause != causes_.end() && bytes < effect.bytes; ++cause)
    bytes += (*cause)->input.event.bytes;
  causes_.erase(cause, causes_.end());
}

// Whether the causes that have been found, and those that were shown earlier, are enough for the effect.
bool CausalOrder::is_explained(const Entry& effect) {
  const Event& event = effect.input.event;
  if (event.kind == Kind::kAccept) return !causes_.empty();
  if (event.kind == Kind::kEof) return !causes_.empty() && effect.callers_left == 0;
  if (event.channel == 0) return event.flow() != Flow::kUnknown && effect.callers_left == 0;
  std::uint64_t more = 0;
  for (const OrderQueue::Place& cause : causes_) more += cause->input.event.bytes;
  return ledger_.direction_of(event).unread.covers(event, UINT64_MAX, more);
}

bool CausalOrder::is_wait_over() const {
  return known_until_ns_ > until_ns_ || known_until_ns_ == UINT64_MAX || queue_.bytes() > kMaxOrderBytes;
}

// Without flows, earlier sends can seem to account for bytes that came from another process, whose send had
// not returned. False if the receive has to wait to see that.
bool CausalOrder::look_for_rival(Entry& receive) {
  const Event& recv = receive.input.event;
  if (!options_.senders || recv.kind != Kind::kRecv || recv.flow() != Flow::kUnknown || recv.channel == 0)
    return true;
  until_ns_ = receive.span.ended_ns + kMaxOrderWaitNs;
  if (!is_wait_over()) return false;
  ChannelLedger::Direction& direction = ledger_.direction_of(recv);
  queue_.find_causes(causes_);
  drop_unrelated_causes(recv);
  const auto is_rival = [&](const OrderQueue::Place& cause) {
    const Event& send = cause->input.event;
    const std::size_t count = std::min({send.data.size(), recv.data.size(), std::size_t{kComparedBytes}});
    return send.process != recv.process && !direction.unread.has_only(send.process) &&
           send.data.compare(0, count, recv.data, 0, count) == 0;
  };
  if (std::ranges::any_of(causes_, is_rival)) direction.rivalled_ns = receive.span.ended_ns;
  return true;
}

// False if the first entry has to wait.
bool CausalOrder::decide(Entry& effect) {
  const Event& event = effect.input.event;
  const std::uint64_t patience = patience_ns(effect);
  if (patience == 0) return look_for_rival(effect);
  until_ns_ = patience == UINT64_MAX ? patience : effect.span.ended_ns + patience;
  queue_.find_causes(causes_);
  count_callers(effect);
  drop_unrelated_causes(event);
  const bool explained = is_explained(effect);
  if (event.kind == Kind::kAccept && explained) effect.callers_left = 0;
  if ((explained || event.kind != Kind::kRecv) && is_over(effect)) effect.callers_left = 0;
  const bool has_flow = event.flow() != Flow::kUnknown;
  const bool is_complete = effect.callers_left == 0 && (explained || (has_flow && event.kind != Kind::kRecv));
  if (!is_complete && !is_wait_over()) return false;

  effect.decided = true;
  if (has_flow) {
    effect.gave_up =
        effect.callers_left > 1 || (effect.callers_left == 1 && members_.contains(effect.caller_sum_left));
    effect.gave_up &= event.kind != Kind::kAccept || may_be_local(event);
  } else if (event.kind == Kind::kTlsRecv) {
    effect.gave_up = !explained;
  } else if (!explained && event.kind == Kind::kRecv && event.transport != Transport::kUdp) {
    effect.gave_up = known_until_ns_ != UINT64_MAX || cut_short_;
  }
  queue_.move_to_front(causes_);
  return true;
}

}  // namespace riarc::monitor
