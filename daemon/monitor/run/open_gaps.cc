#include "monitor/run/open_gaps.h"

#include <bit>

namespace riarc::monitor {

void OpenGaps::open(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why) {
  MissingKinds& missing = by_process_[process];
  if (ongoing) missing.ongoing |= kinds;
  change(missing, missing.kinds | kinds, why);
}

void OpenGaps::open_permanently(const UncertaintyPtr& why) {
  change(permanent_, KindSet::all(), why);
}

void OpenGaps::close(ProcessId process, bool last) {
  const auto found = by_process_.find(process);
  if (found == by_process_.end()) return;
  MissingKinds& missing = found->second;
  change(missing, last ? KindSet{} : missing.ongoing, nullptr);
  if (missing.kinds.empty()) by_process_.erase(found);
}

UncertaintyPtr OpenGaps::hides(KindSet kinds) const {
  const std::uint32_t common = kinds.bits() & all_.bits();
  return common == 0 ? nullptr : reasons_[static_cast<Kind>(std::countr_zero(common))];
}

void OpenGaps::change(MissingKinds& missing, KindSet kinds, const UncertaintyPtr& why) {
  if (missing.kinds == kinds) return;
  all_ = {};
  for (unsigned number = 0; number < kKindCount; ++number) {
    const auto kind = static_cast<Kind>(number);
    if (missing.kinds.contains(kind) && !kinds.contains(kind)) --counts_[kind];
    if (!missing.kinds.contains(kind) && kinds.contains(kind) && counts_[kind]++ == 0) reasons_[kind] = why;
    if (counts_[kind] > 0) all_ |= {kind};
  }
  missing.kinds = kinds;
}

}  // namespace riarc::monitor
