#include "client/report/sample.h"

#include <algorithm>
#include <utility>

namespace riarc::cli {
namespace {

constexpr std::size_t kShownPayloadBytes = 48;

Event abridged(Event event) {
  if (kTransferKinds.contains(event.kind) && event.data.size() > kShownPayloadBytes)
    event.data = event.data.substr(0, kShownPayloadBytes);
  return event;
}

// A gap that stands for no number shares its own with the event after it.
std::pair<std::uint64_t, bool> position(const Event* event) {
  return {event->seq, event->kind != Kind::kGap};
}

}  // namespace

void Sample::add(const Event& event, Place place) {
  if (lanes_.size() <= place) lanes_.resize(std::size_t{place} + 1);
  // The verdicts that an exit brings come after it.
  if (event.is_last()) recent_.erase(std::exchange(last_ended_, place));
  if (event.kind == Kind::kEnd) return;
  keep(event, lanes_[place]);
  std::deque<Event>& recent = recent_[place];
  if (recent.size() == kContextEvents) recent.pop_front();
  recent.push_back(abridged(event));
  if (event.kind == Kind::kGap) return;

  extend(lanes_[place].bursts, {event.time_ns, event.time_ns, 1});
  while (bursts_ > kMaxBursts + 2 * lanes_.size()) {
    ++grain_;
    bursts_ = 0;
    for (Lane& lane : lanes_) {
      for (const Burst& burst : std::exchange(lane.bursts, {})) extend(lane.bursts, burst);
    }
  }
}

void Sample::extend(std::vector<Burst>& bursts, const Burst& burst) {
  if (!bursts.empty() && bursts.back().start_ns >> grain_ == burst.start_ns >> grain_) {
    bursts.back().end_ns = burst.end_ns;
    bursts.back().events += burst.events;
  } else {
    bursts.push_back(burst);
    ++bursts_;
  }
}

void Sample::keep(const Event& event, Lane& lane) {
  const std::size_t group = event.kind == Kind::kGap ? 0 : kChannelKinds.contains(event.kind) ? 2 : 1;
  Quota& quota = quotas_[group];
  if (lane.first[group].size() >= quota.each) return;
  lane.first[group].push_back(abridged(event));
  ++quota.used;
  while (quota.used > kRoom[group]) {
    quota.each = std::min(quota.each, kRoom[group]) * 7 / 8;
    quota.used = 0;
    for (Lane& other : lanes_) {
      std::vector<Event>& kept = other.first[group];
      if (kept.size() > quota.each) {
        kept.resize(quota.each);
        kept.shrink_to_fit();
      }
      quota.used += kept.size();
    }
  }
}

void Sample::pin_recent(Place place) {
  const auto recent = recent_.find(place);
  if (recent == recent_.end() || pinned_.size() >= kMaxPinned) return;
  for (const Event& event : recent->second) pin(event, place);
}

void Sample::pin(const Event& event, Place place) {
  const auto [seq, numbered] = position(&event);
  pinned_.try_emplace({place, seq, numbered}, abridged(event));
}

std::vector<const Event*> Sample::events(Place place) const {
  std::vector<const Event*> all;
  for (const std::vector<Event>& group : lanes_.at(place).first) {
    for (const Event& event : group) all.push_back(&event);
  }
  const auto end = pinned_.lower_bound({place + 1, 0, false});
  for (auto entry = pinned_.lower_bound({place, 0, false}); entry != end; ++entry)
    all.push_back(&entry->second);
  std::ranges::stable_sort(all, {}, position);
  const auto same = [](const Event* one, const Event* other) {
    return position(one) == position(other) && (one->kind != Kind::kGap || one->reason() == other->reason());
  };
  all.erase(std::unique(all.begin(), all.end(), same), all.end());
  return all;
}

}  // namespace riarc::cli
