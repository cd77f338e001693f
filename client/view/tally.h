// Verdicts summed up by rule, in bounded memory: all are counted, and the earliest bad ones are kept.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "monitor/program/monitor_set.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

struct OutcomeTally {
  std::uint64_t count = 0;
  std::vector<Verdict> earliest;  // oldest first
};

struct RuleTally {
  std::string monitor;
  std::string rule;
  OutcomeTally violated;
  OutcomeTally inconclusive;
  std::uint64_t satisfied = 0;

  // Pending if the rule was never checked.
  Outcome worst() const;
};

class Tally {
 public:
  static constexpr std::size_t kMaxKept = 20;  // for each rule and outcome

  explicit Tally(const std::vector<monitor::MonitorInfo>& monitors);

  // True if it is among those kept so far.
  bool add(const Verdict& verdict);
  // In the order in which they were written.
  const std::vector<RuleTally>& rules() const { return rules_; }

 private:
  std::vector<RuleTally> rules_;
  std::map<std::pair<std::string, std::string>, std::size_t> places_;
};

}  // namespace riarc::cli
