#include "server/watch_counts.h"

namespace riarc::server {

void WatchCounts::declare(WatchId id, std::string target, const monitor::MonitorSet& monitors) {
  const std::lock_guard lock(mutex_);
  Watch declared{std::move(target)};
  Watch& known = watches_[id];
  for (const monitor::MonitorInfo& info : monitors.monitors()) {
    for (const std::string& rule : info.rules)
      declared.rules[{info.name, rule}] = known.rules[{info.name, rule}];
  }
  known = std::move(declared);
}

void WatchCounts::end(WatchId id) {
  const std::lock_guard lock(mutex_);
  store::Counts& rules = watches_[id].rules;
  std::erase_if(rules,
                [](const auto& rule) { return rule.second.violations + rule.second.inconclusive == 0; });
  if (rules.empty()) {
    watches_.erase(id);
    return;
  }
  ended_.push_back(id);
  if (ended_.size() <= kMaxEnded) return;
  watches_.erase(ended_.front());
  ended_.pop_front();
}

store::RuleCounts WatchCounts::of(WatchId id, const store::RuleName& rule) const {
  const std::lock_guard lock(mutex_);
  const auto watch = watches_.find(id);
  if (watch == watches_.end() || !watch->second.rules.contains(rule)) return {};
  return watch->second.rules.at(rule);
}

std::map<WatchId, WatchCounts::Watch> WatchCounts::all() const {
  const std::lock_guard lock(mutex_);
  return watches_;
}

}  // namespace riarc::server
