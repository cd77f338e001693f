#include "client/report/sample.h"

#include <algorithm>
#include <utility>

#include "event/schema.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kShownPayloadBytes = 48;

Event abridged(Event event) {
  if (kPayloadKinds.contains(event.kind) && event.data.size() > kShownPayloadBytes)
    event.data = event.data.substr(0, kShownPayloadBytes);
  return event;
}

// A gap with `lost` 0 has the same number as the event after it, and perhaps as other gaps. A request
// has the number of the event that completed it.
EventSample::Position position(const Event& event) {
  const bool gap = event.kind == Kind::kGap;
  if (kRequestKinds.contains(event.kind))
    return {event.seq, true, std::string(to_string(event.kind)) + std::to_string(event.request->id)};
  return {event.seq, !gap, gap ? event.reason() : ""};
}

}  // namespace

void EventSample::add(const Event& event, ProcessNumber place) {
  lanes_.resize(tree_.processes().size());
  // A process's recent events stay until the next process ends, because an exit's verdicts come after it.
  if (event.is_last()) recent_.erase(std::exchange(last_ended_, place));
  if (event.kind == Kind::kEnd) return;
  keep(event, lanes_[place]);
  std::deque<Event>& recent = recent_[place];
  if (recent.size() == kContextEvents) recent.pop_front();
  recent.push_back(abridged(event));
  if (event.kind == Kind::kGap) return;

  extend(lanes_[place].bursts, {event.time_ns, event.time_ns, 1});
  while (bursts_ > kMaxBursts + 2 * lanes_.size()) {
    ++burst_bits_;
    bursts_ = 0;
    for (Lane& lane : lanes_) {
      for (const Burst& burst : std::exchange(lane.bursts, {})) extend(lane.bursts, burst);
    }
  }
}

void EventSample::extend(std::vector<Burst>& bursts, const Burst& burst) {
  if (!bursts.empty() && bursts.back().start_ns >> burst_bits_ == burst.start_ns >> burst_bits_) {
    bursts.back().end_ns = burst.end_ns;
    bursts.back().events += burst.events;
  } else {
    bursts.push_back(burst);
    ++bursts_;
  }
}

void EventSample::keep(const Event& event, Lane& lane) {
  const std::size_t group = event.kind == Kind::kGap ? 0 : kChannelKinds.contains(event.kind) ? 2 : 1;
  KeepLimit& limit = limits_[group];
  if (lane.first[group].size() >= limit.per_process) return;
  lane.first[group].push_back(abridged(event));
  ++limit.kept_in_all;
  while (limit.kept_in_all > kMaxKept[group]) {
    limit.per_process = std::min(limit.per_process, kMaxKept[group]) * 7 / 8;
    limit.kept_in_all = 0;
    for (Lane& other : lanes_) {
      std::vector<Event>& kept = other.first[group];
      if (kept.size() > limit.per_process) {
        kept.resize(limit.per_process);
        kept.shrink_to_fit();
      }
      limit.kept_in_all += kept.size();
    }
  }
}

void EventSample::pin_recent(ProcessNumber place) {
  const auto recent = recent_.find(place);
  if (recent == recent_.end() || pinned_ >= kMaxPinned) return;
  for (const Event& event : recent->second) pin(event, place);
}

void EventSample::pin(const Event& event, ProcessNumber place) {
  if (place >= lanes_.size()) return;
  if (lanes_[place].pinned.try_emplace(position(event), abridged(event)).second) ++pinned_;
}

std::vector<const Event*> EventSample::events(ProcessNumber place) const {
  std::map<Position, const Event*> ordered;
  for (const std::vector<Event>& group : lanes_.at(place).first) {
    for (const Event& event : group) ordered.try_emplace(position(event), &event);
  }
  for (const auto& [where, event] : lanes_.at(place).pinned) ordered.try_emplace(where, &event);
  std::vector<const Event*> all;
  all.reserve(ordered.size());
  for (const auto& [where, event] : ordered) all.push_back(event);
  return all;
}

}  // namespace riarc::cli
