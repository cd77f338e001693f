// Sums up, for people, the inconclusive verdicts that one stop or reload gives: there is one for each open
// rule in each instance, and they all say the same.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <set>
#include <string>

#include "base/durations.h"
#include "base/text.h"
#include "event/event.h"

namespace riarc {

class StoppedRules {
 public:
  // Verdicts with one cause that are further apart than this come from different stops.
  static constexpr std::int64_t kSameStopNs = 5 * kSecondNs;

  // `rule` is "monitor.rule".
  void add(const std::string& rule, ProcessId process) {
    ++count_;
    rules_.insert(rule);
    processes_.insert(process);
  }

  std::uint64_t count() const { return count_; }
  // "web.answered and 2 more rules"
  std::string rules() const {
    if (rules_.size() <= 2) return fmt::format("{}", fmt::join(rules_, " and "));
    return fmt::format("{} and {} more rules", *rules_.begin(), rules_.size() - 1);
  }
  std::string processes() const { return counted(processes_.size(), "process", "processes"); }

 private:
  std::uint64_t count_ = 0;
  std::set<std::string> rules_;
  std::set<ProcessId> processes_;
};

}  // namespace riarc
