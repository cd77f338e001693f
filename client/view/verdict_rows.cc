#include "client/view/verdict_rows.h"

#include <cstdlib>
#include <utility>

namespace riarc::cli {

std::string VerdictRows::add(VerdictRecord record) {
  const Verdict& verdict = record.verdict;
  const bool same_stop = last_ && last_->verdict.stop_cause == verdict.stop_cause &&
                         std::abs(record.unix_ns - last_->unix_ns) <= StoppedRules::kSameStopNs;
  if (same_stop && following_) return "";
  std::string rows = same_stop || (following_ && verdict.stop_cause.empty()) ? "" : flush();
  if (verdict.stop_cause.empty()) return rows + verdict_row(record, style_);
  if (following_) {
    record.verdict.reason = verdict.stop_cause + " (--all shows any other rules that this ended)";
    rows += verdict_row(record, style_);
  } else {
    rules_.add(rule_name(verdict), verdict.process);
  }
  last_ = std::move(record);
  return rows;
}

std::string VerdictRows::flush() {
  const std::optional<VerdictRecord> last = std::exchange(last_, std::nullopt);
  const StoppedRules rules = std::exchange(rules_, {});
  if (!last || rules.count() == 0) return "";
  return rules.count() == 1 ? verdict_row(*last, style_) : stop_row(*last, rules, style_);
}

std::string VerdictRows::begin_following() {
  following_ = true;
  return flush();
}

}  // namespace riarc::cli
