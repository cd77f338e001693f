#include "monitor/run/open_gaps.h"

namespace riarc::monitor {

void OpenGaps::open(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why) {
  MissingKinds& missing = by_process_[process];
  if (ongoing) missing.ongoing |= kinds;
  change(missing, missing.kinds | kinds, why);
}

void OpenGaps::open_permanently(const UncertaintyPtr& why) {
  change(permanent_, kRuleKinds, why);
}

void OpenGaps::close(ProcessId process, bool last) {
  const auto found = by_process_.find(process);
  if (found == by_process_.end()) return;
  MissingKinds& missing = found->second;
  change(missing, last ? KindSet{} : missing.ongoing, nullptr);
  if (missing.kinds.empty()) by_process_.erase(found);
}

UncertaintyPtr OpenGaps::hides(KindSet kinds) const {
  const KindSet common = kinds & all_;
  return common.empty() ? nullptr : reasons_[*common.begin()];
}

void OpenGaps::change(MissingKinds& missing, KindSet kinds, const UncertaintyPtr& why) {
  if (missing.kinds == kinds) return;
  all_ = {};
  for (const Kind kind : kRuleKinds) {
    if (missing.kinds.contains(kind) && !kinds.contains(kind)) --counts_[kind];
    if (!missing.kinds.contains(kind) && kinds.contains(kind) && counts_[kind]++ == 0) reasons_[kind] = why;
    if (counts_[kind] > 0) all_ |= {kind};
  }
  missing.kinds = kinds;
}

}  // namespace riarc::monitor
