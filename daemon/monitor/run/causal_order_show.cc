// CausalOrder: what the output is told of each event, once its place is settled.
#include <fmt/core.h>

#include "event/schema.h"
#include "monitor/run/causal_order.h"

namespace riarc::monitor {
namespace {

UncertaintyPtr reported_late(const Event& cause) {
  return make_uncertainty(
      fmt::format("a {} of pid {} returned too late to be put in order", to_string(cause.kind), cause.pid));
}

}  // namespace

void CausalOrder::show(Entry& entry) {
  HeldEvents::Input& input = entry.input;
  const Event& event = input.event;
  begun_.clear();
  follow_member(input);
  if (kSendKinds.contains(event.kind)) return show_send(entry);
  if (kReceiveKinds.contains(event.kind)) return show_receive(entry);
  std::uint64_t& overtaken_ns = event.kind == Kind::kConnect || event.kind == Kind::kAccept
                                    ? overtaken_connects_ns_
                                    : overtaken_closes_ns_;
  if (entry.gave_up) {
    overtaken_ns = entry.span.ended_ns;
    report_unknown_order(entry, event.kind == Kind::kAccept ? Kind::kConnect : Kind::kClose);
  }
  if (entry.is_cause && entry.span.began_ns < overtaken_ns && !input.uncertainty)
    input.uncertainty = reported_late(event);
  if (event.kind == Kind::kConnect || event.kind == Kind::kAccept) ledger_.note_opening(event);
  if (event.kind == Kind::kEof) ledger_.end(event);
  output_.show(input, entry.time_ns, begun_);
}

void CausalOrder::follow_member(const HeldEvents::Input& input) {
  const Event& event = input.event;
  const bool loses = event.kind == Kind::kGap && event.lost_kinds.intersects(kPayloadKinds);
  if (loses || hiding_ != 0) ledger_.lose();
  if (hiding_ == 0 && !loses && !input.change.image && !input.change.leaves) return;
  const auto found = members_.find(event.process);
  if (found == members_.end()) return;
  Member& member = found->second;
  member.hides_for_good |= loses && event.ongoing;
  const bool hides =
      !input.change.leaves && (loses || member.hides_for_good || (member.hides && event.kind == Kind::kGap));
  if (std::exchange(member.hides, hides) != hides) hides ? ++hiding_ : --hiding_;
  if (input.change.image) member.image = input.change.image;
  if (input.change.uncertainty) member.uncertainty = input.change.uncertainty;
  if (input.change.leaves) members_.erase(found);
}

void CausalOrder::show_send(Entry& entry) {
  HeldEvents::Input& input = entry.input;
  const Event& send = input.event;
  std::uint64_t overtaken_ns = send.flow() == Flow::kDatagrams ? overtaken_datagrams_ns_ : 0;
  bool was_shown = false;
  if (send.channel == 0) {
    ledger_.lose();
  } else {
    ChannelLedger::Direction& direction = ledger_.direction_of(send);
    const std::size_t pieces = direction.unread.size();
    const bool is_rival = direction.rivalled_ns && entry.span.began_ns <= *direction.rivalled_ns;
    was_shown = direction.unread.add(send, entry.span, !input.uncertainty && !is_rival) && !options_.decoded;
    ledger_.note_change(direction, pieces);
    overtaken_ns = std::max(overtaken_ns, direction.overtaken_ns);
    if (was_shown &&
        !send.data.starts_with(std::string_view(direction.unfinished_data).substr(0, send.data.size()))) {
      report_mistaken_send(entry);
      direction.unread.lose();
      input.uncertainty = reported_late(send);
      was_shown = false;
    }
  }
  if (was_shown) return output_.finish(send);
  // A call that began before riarc attached may have had its bytes received before that too.
  const bool began_unseen = send.flow() != Flow::kUnknown && send.began_ns == 0;
  if ((entry.span.began_ns < overtaken_ns || began_unseen) && !input.uncertainty)
    input.uncertainty = reported_late(send);
  output_.show(input, entry.time_ns, begun_);
}

void CausalOrder::show_receive(Entry& entry) {
  Event& recv = entry.input.event;
  std::optional<SendId> sender = SendId{};
  if (recv.channel != 0) {
    sender = match_receive(entry);
  } else if (entry.gave_up) {
    overtaken_datagrams_ns_ = entry.span.ended_ns;
  }
  if (entry.gave_up) report_unknown_order(entry, Kind::kSend);
  if (hiding_ != 0) sender = SendId{};
  if (!may_be_local(recv) && recv.callers == 0 && sender && sender->process == 0 &&
      !ledger_.is_internal(recv.channel))
    sender.reset();
  recv.set_sender(sender ? sender->process : 0, sender ? sender->pid : 0);
  recv.ongoing = sender && sender->process == 0;
  output_.show(entry.input, entry.time_ns, begun_);
}

UnreadSends::Unreported CausalOrder::unreported_calls(const Entry& receive, const UnreadSends& unread) const {
  const Event& recv = receive.input.event;
  // A receive does not wait for a call that has been shown as unfinished, or that is of no member.
  const bool is_passed_over = !receive.decided && recv.callers == 1 &&
                              (recv.caller_sum == unread.unfinished() ||
                               (!members_.contains(recv.caller_sum) && !unread.covers(recv, recv.began_ns)));
  const std::uint64_t count = is_passed_over ? 1 : receive.callers_left;
  if (recv.flow() == Flow::kDatagrams && unread.confirms(recv)) return {};
  if (count != 1) return {count};
  const auto caller = members_.find(is_passed_over ? recv.caller_sum : receive.caller_sum_left);
  if (caller == members_.end()) return {unread.size() == 0 ? 0U : 1U};
  if (caller->second.uncertainty) return {1};
  return {1, caller->first, caller->second.pid};
}

// Clears `gave_up` if the bytes show that no send is missing before the receive.
std::optional<SendId> CausalOrder::match_receive(Entry& entry) {
  const Event& recv = entry.input.event;
  ChannelLedger::Direction& direction = ledger_.direction_of(recv);
  UnreadSends& unread = direction.unread;
  const UnreadSends::Unreported unreported = unreported_calls(entry, unread);
  const ProcessId unfinished = unread.unfinished();
  const std::uint64_t bytes_before = unread.bytes();
  const std::size_t pieces = unread.size();
  if (entry.gave_up && recv.flow() == Flow::kUnknown) unread.lose();
  // A send that the probes did not count, or that a gap parts from its unfinished one, shows when it returns.
  const bool may_overtake = recv.flow() != Flow::kUnknown && !unread.covers(recv);
  entry.gave_up &= !unread.confirms(recv);
  if (entry.gave_up || may_overtake) direction.overtaken_ns = entry.span.ended_ns;

  std::optional<SendId> sender = unread.take(recv, unreported, options_.pairs ? &begun_ : nullptr);
  ledger_.note_change(direction, pieces);
  if (unread.had_sender() || unreported.count != 0) ledger_.note_internal(recv.channel);
  if (unfinished != 0 && unread.unfinished() == 0) report_mistaken_send(entry);
  if (unfinished == 0 && unread.unfinished() != 0 && !options_.decoded) {
    const std::size_t offset = std::min<std::uint64_t>(bytes_before - unread.bytes(), recv.data.size());
    direction.unfinished_data = recv.data.substr(offset, kComparedBytes);
    show_unfinished_send(entry, members_.at(unread.unfinished()), offset);
    entry.gave_up = false;
  }
  if (direction.rivalled_ns == entry.span.ended_ns) return SendId{};
  // A decoder's message may begin in an earlier receive.
  if (options_.decoded && sender && unread.had_several_senders()) return SendId{};
  return sender;
}

// `earlier_bytes` of the receive are from other sends. The rest are the first of this one.
void CausalOrder::show_unfinished_send(const Entry& receive, const Member& sender,
                                       std::size_t earlier_bytes) {
  const Event& recv = receive.input.event;
  Event send{.process = receive.caller_sum_left,
             .time_ns = recv.time_ns,
             .pid = sender.pid,
             .kind = Kind::kSend,
             .transport = recv.transport,
             .ongoing = true,
             .same_host = recv.transport == Transport::kTcp && may_be_local(recv),
             .channel = recv.channel,
             .data = recv.data.substr(earlier_bytes)};
  if (recv.addresses)
    send.addresses = std::make_shared<const Addresses>(recv.addresses->remote, recv.addresses->local);
  output_.show({std::move(send), sender.image, nullptr, {}}, receive.time_ns, {});
}

void CausalOrder::report_mistaken_send(const Entry& entry) {
  const UncertaintyPtr why = make_uncertainty(
      "bytes that were taken for those of a blocked send may have come from outside the tree",
      entry.input.event);
  for (const Kind kind : kTransferKinds) output_.miss(kind, why, entry.time_ns);
}

void CausalOrder::report_unknown_order(const Entry& effect, Kind cause) {
  const Event& event = effect.input.event;
  const std::string_view why = event.flow() == Flow::kUnknown && event.kind != Kind::kTlsRecv
                                   ? "the trace does not say which calls were under way"
                                   : "the call had not returned in time";
  output_.miss(cause,
               make_uncertainty(fmt::format("a {} may have come before this {} of pid {}, but {}",
                                            to_string(cause), to_string(event.kind), event.pid, why),
                                event),
               effect.time_ns);
}

}  // namespace riarc::monitor
