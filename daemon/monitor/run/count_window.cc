#include "monitor/run/count_window.h"

#include "monitor/run/forgotten_states.h"

namespace riarc::monitor {

bool CountWindow::append(std::string& key, const Value& value) {
  if (value.uncertain()) return false;
  key += static_cast<char>(value.tag);
  // Seven bits at a time, so that the keys of small numbers need no allocation. For text this is its length.
  auto number =
      value.tag == Value::Tag::kList ? value.list().size() : static_cast<unsigned __int128>(value.number);
  for (; number >= 0x80; number >>= 7U) key += static_cast<char>(number | 0x80U);
  key += static_cast<char>(number);
  if (value.tag == Value::Tag::kText) key += value.text();
  for (std::size_t i = 0; value.tag == Value::Tag::kList && i < value.list().size(); ++i)
    append(key, value.element(i));
  return true;
}

std::size_t CountWindow::bytes_of(const Counted& counted) {
  return sizeof counted + counted.distinct.size() + counted.event.data.size();
}

CountWindow::Result CountWindow::add(std::uint64_t now_ns, std::string_view by, std::string_view distinct,
                                     Event&& evidence) {
  Group& group = use_group(by, now_ns);
  if (const auto same = group.by_distinct.find(distinct); same != group.by_distinct.end())
    remove(group, same->second);
  if (group.events.size() > limit_) remove(group, group.events.begin());

  if (spare_.empty()) spare_.emplace_back();
  group.events.splice(group.events.end(), spare_);
  Counted& counted = group.events.back();
  counted.time_ns = now_ns;
  counted.distinct = distinct;
  counted.event = std::move(evidence);
  if (!distinct.empty()) group.by_distinct.emplace(counted.distinct, std::prev(group.events.end()));
  ++events_;
  bytes_ += bytes_of(counted);

  if (group.events.size() <= limit_) return {.maybe_over = may_be_over(group, now_ns)};
  return {.over = true, .oldest = limit_ > 0 ? &group.events.front().event : nullptr};
}

bool CountWindow::add_uncertain(std::uint64_t now_ns, std::optional<std::string_view> by,
                                const UncertaintyPtr& why) {
  Group* group = by ? &use_group(*by, now_ns) : nullptr;
  Uncertain& uncertain = group != nullptr ? group->uncertain : in_any_group_;
  uncertain.times_ns.push_back(now_ns);
  uncertain.why = why;
  ++events_;
  if (group != nullptr) return may_be_over(*group, now_ns) != nullptr;
  count(in_any_group_, now_ns);
  return events_ + forgotten_ > limit_;
}

CountWindow::Group& CountWindow::use_group(std::string_view key, std::uint64_t now_ns) {
  if (groups_.empty() || groups_.back().key != key) {
    const auto found = by_key_.find(key);
    if (found != by_key_.end()) {
      groups_.splice(groups_.end(), groups_, found->second);
    } else {
      const auto added = groups_.insert(groups_.end(), Group{std::string(key)});
      by_key_.emplace(added->key, added);
      bytes_ += sizeof(Group) + key.size();
    }
  }
  Group& group = groups_.back();
  group.latest_ns = now_ns;
  while (now_ns - groups_.front().latest_ns >= window_ns_) remove_oldest_group();
  while (!group.events.empty() && now_ns - group.events.front().time_ns >= window_ns_)
    remove(group, group.events.begin());

  if (now_ns - forgotten_ns_ >= window_ns_) forgotten_ = 0;
  const std::size_t before = forgotten_;
  while ((events_ > kMaxWaitingStates || bytes_ > kMaxWaitingBytes) && groups_.size() > 1) {
    const Group& oldest = groups_.front();
    forgotten_ = std::max(forgotten_, before + oldest.events.size() + oldest.uncertain.times_ns.size());
    forgotten_ns_ = oldest.latest_ns;
    remove_oldest_group();
  }
  return group;
}

void CountWindow::remove_oldest_group() {
  Group& group = groups_.front();
  while (!group.events.empty()) remove(group, group.events.begin());
  events_ -= group.uncertain.times_ns.size();
  bytes_ -= sizeof(Group) + group.key.size();
  by_key_.erase(group.key);
  groups_.pop_front();
}

void CountWindow::remove(Group& group, std::list<Counted>::iterator counted) {
  if (!counted->distinct.empty()) group.by_distinct.erase(counted->distinct);
  --events_;
  bytes_ -= bytes_of(*counted);
  spare_.clear();
  spare_.splice(spare_.end(), group.events, counted);
}

std::size_t CountWindow::count(Uncertain& uncertain, std::uint64_t now_ns) {
  auto& times_ns = uncertain.times_ns;
  for (; !times_ns.empty() && (times_ns.size() > limit_ + 1 || now_ns - times_ns.front() >= window_ns_);
       --events_)
    times_ns.pop_front();
  return times_ns.size();
}

UncertaintyPtr CountWindow::may_be_over(Group& group, std::uint64_t now_ns) {
  const std::size_t own = count(group.uncertain, now_ns);
  const std::size_t any = count(in_any_group_, now_ns);
  if (group.events.size() + own + any + forgotten_ <= limit_) return nullptr;
  return own > 0 ? group.uncertain.why : any > 0 ? in_any_group_.why : limit_reached();
}

}  // namespace riarc::monitor
