#include "monitor/run/blind_spots.h"

#include <bit>

namespace riarc::monitor {

void BlindSpots::open(ProcessId process, KindSet kinds, bool ongoing, const DoubtPtr& why) {
  Spot& spot = spots_[process];
  if (ongoing) spot.ongoing |= kinds;
  change(spot, spot.kinds | kinds, why);
}

void BlindSpots::open_for_good(const DoubtPtr& why) {
  change(for_good_, KindSet::all(), why);
}

void BlindSpots::close(ProcessId process, bool last) {
  const auto found = spots_.find(process);
  if (found == spots_.end()) return;
  Spot& spot = found->second;
  change(spot, last ? KindSet{} : spot.ongoing, nullptr);
  if (spot.kinds.empty()) spots_.erase(found);
}

DoubtPtr BlindSpots::hides(KindSet kinds) const {
  const std::uint32_t common = kinds.bits() & all_.bits();
  return common == 0 ? nullptr : reasons_[static_cast<Kind>(std::countr_zero(common))];
}

void BlindSpots::change(Spot& spot, KindSet kinds, const DoubtPtr& why) {
  if (spot.kinds == kinds) return;
  all_ = {};
  for (unsigned number = 0; number < kKindCount; ++number) {
    const auto kind = static_cast<Kind>(number);
    if (spot.kinds.contains(kind) && !kinds.contains(kind)) --counts_[kind];
    if (!spot.kinds.contains(kind) && kinds.contains(kind) && counts_[kind]++ == 0) reasons_[kind] = why;
    if (counts_[kind] > 0) all_ |= {kind};
  }
  spot.kinds = kinds;
}

}  // namespace riarc::monitor
