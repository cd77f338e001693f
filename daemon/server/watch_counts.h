// What each rule has done in each watch, since that watch began. Any thread may use it.
#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <string>

#include "monitor/program/monitor_set.h"
#include "store/records.h"

namespace riarc::server {

class WatchCounts {
 public:
  // An ended watch is kept if it had a violated or inconclusive rule, so that a scrape still learns of it.
  static constexpr std::size_t kMaxEnded = 256;

  struct Watch {
    std::string target;  // "unit nginx", "pid 4711": never a command's arguments
    store::Counts rules;
  };

  // Gives each of these rules a count, even before it has done anything, and drops those of other rules.
  void declare(WatchId id, std::string target, const monitor::MonitorSet& monitors);
  void end(WatchId id);

  // Takes an Outcome or a RuleActivity.
  void add(WatchId id, const store::RuleName& rule, const auto& added) {
    const std::lock_guard lock(mutex_);
    watches_[id].rules[rule].add(added);
  }

  store::RuleCounts of(WatchId id, const store::RuleName& rule) const;
  std::map<WatchId, Watch> all() const;

 private:
  mutable std::mutex mutex_;
  std::map<WatchId, Watch> watches_;
  std::deque<WatchId> ended_;
};

}  // namespace riarc::server
