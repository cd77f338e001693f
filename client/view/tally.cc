#include "client/view/tally.h"

#include <algorithm>

namespace riarc::cli {

Outcome RuleTally::worst() const {
  if (violated.count != 0) return Outcome::kViolated;
  if (inconclusive.count != 0) return Outcome::kInconclusive;
  return satisfied != 0 ? Outcome::kSatisfied : Outcome::kPending;
}

Tally::Tally(const std::vector<monitor::MonitorInfo>& monitors) {
  for (const monitor::MonitorInfo& monitor : monitors) {
    for (const std::string& rule : monitor.rules) {
      places_[{monitor.name, rule}] = rules_.size();
      rules_.push_back({monitor.name, rule});
    }
  }
}

bool Tally::add(const Verdict& verdict) {
  const auto [entry, fresh] = places_.try_emplace({verdict.monitor, verdict.rule}, rules_.size());
  RuleTally& rule =
      fresh ? rules_.emplace_back(RuleTally{verdict.monitor, verdict.rule}) : rules_[entry->second];
  if (verdict.outcome == Outcome::kSatisfied) {
    ++rule.satisfied;
    return false;
  }
  auto& [count, earliest] = verdict.outcome == Outcome::kViolated ? rule.violated : rule.inconclusive;
  ++count;
  const auto age = [](const Verdict& each) { return std::pair(each.time_ns, each.process); };
  const auto place = std::ranges::upper_bound(earliest, age(verdict), {}, age);
  if (place == earliest.end() && earliest.size() == kMaxKept) return false;
  earliest.insert(place, verdict);
  if (earliest.size() > kMaxKept) earliest.pop_back();
  return true;
}

}  // namespace riarc::cli
