#include "monitor/run/order_queue.h"

#include <algorithm>
#include <utility>

namespace riarc::monitor {
namespace {

// Signals and stalls are not what a thread does, so they say nothing about its order.
bool comes_before(const Event& earlier, const Event& cause) {
  if (earlier.process != cause.process || earlier.kind == Kind::kSignal || earlier.kind == Kind::kStall)
    return false;
  return earlier.tid == cause.tid || earlier.kind == Kind::kGap || earlier.starts_image();
}

std::size_t size_of(const OrderQueue::Entry& entry) {
  return sizeof entry + entry.input.event.data.size();
}

}  // namespace

std::optional<OrderQueue::Lane> OrderQueue::lane_of(const Event& event) {
  const auto transport = static_cast<std::uint64_t>(event.transport);
  if (event.kind == Kind::kConnect || event.kind == Kind::kAccept)
    return Lane{event.flow() == Flow::kUnknown ? event.channel : transport, Flow::kConnections};
  if (event.kind == Kind::kClose || event.kind == Kind::kEof) return Lane{event.channel, Flow::kEndings};
  // Channels are below 2^53, so this keeps clear text apart from all else.
  if (event.kind == Kind::kTlsSend || event.kind == Kind::kTlsRecv)
    return Lane{~event.channel, Flow::kUnknown};
  if (event.kind != Kind::kSend && event.kind != Kind::kRecv) return std::nullopt;
  if (event.flow() == Flow::kDatagrams || event.transport == Transport::kUdp)
    return Lane{transport, Flow::kDatagrams};
  return Lane{event.channel, event.flow()};
}

void OrderQueue::push(Entry entry) {
  bytes_ += size_of(entry);
  const auto place = entries_.insert(entries_.end(), std::move(entry));
  const std::optional<Lane> lane = place->is_cause ? lane_of(place->input.event) : std::nullopt;
  if (lane) place->as_cause = causes_.emplace(std::pair(*lane, place->span.began_ns), place);
}

OrderQueue::Entry OrderQueue::pop() {
  Entry entry = std::move(entries_.front());
  entries_.pop_front();
  bytes_ -= size_of(entry);
  if (entry.is_cause) causes_.erase(entry.as_cause);
  return entry;
}

void OrderQueue::take_closes_as_causes(ProcessId process, std::uint64_t from_ns) {
  for (auto place = entries_.end(); place != entries_.begin();) {
    --place;
    if (place->time_ns < from_ns) return;
    const Event& event = place->input.event;
    if (event.kind != Kind::kClose || event.process != process || std::exchange(place->is_cause, true))
      continue;
    place->as_cause =
        causes_.emplace(std::pair(Lane{event.channel, Flow::kEndings}, place->span.began_ns), place);
  }
}

void OrderQueue::find_causes(std::vector<Place>& found) {
  found.clear();
  const std::optional<Lane> lane = lane_of(front().input.event);
  if (!lane) return;
  // Without flows, the time that a call began is only a lower bound.
  const bool has_flow = front().input.event.flow() != Flow::kUnknown;
  const auto last = causes_.lower_bound({*lane, front().span.ended_ns + (has_flow ? 0 : 1)});
  const auto end_of = [](const Place& place) { return place->span.ended_ns; };
  for (auto cause = causes_.lower_bound({*lane, 0}); cause != last; ++cause)
    found.insert(std::ranges::upper_bound(found, end_of(cause->second), {}, end_of), cause->second);
}

void OrderQueue::move_to_front(const std::vector<Place>& causes) {
  const auto effect = entries_.begin();
  std::vector<Place> moved;
  for (const Place& cause : causes) {
    moved.clear();
    auto place = effect;
    for (; place != entries_.end() && place != cause; ++place) {
      if (!comes_before(place->input.event, cause->input.event)) continue;
      if (place->decided) break;
      moved.push_back(place);
    }
    if (place != cause) continue;
    moved.push_back(cause);
    for (const Place& each : moved) {
      each->time_ns = effect->time_ns;
      each->input.event.time_ns = std::min(each->input.event.time_ns, effect->time_ns);
      entries_.splice(effect, entries_, each);
    }
  }
}

}  // namespace riarc::monitor
