// What the witnesses of a `requires` rule say about one event, for each alternative of its Q.
#pragma once

#include <bitset>
#include <cstdint>
#include <vector>

#include "event/uncertainty.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

class Precondition {
 public:
  // A witness of P matches, or with `uncertainty` may match.
  void meet(std::size_t alternative, const UncertaintyPtr& uncertainty) {
    (uncertainty ? maybe_met_ : met_).set(alternative);
    note(uncertainty);
  }

  // The same in a rule whose `until` has witnesses too. There the latest witness decides.
  void order(std::size_t alternative, bool ends, std::uint64_t serial, const UncertaintyPtr& uncertainty) {
    if (latest_.size() <= alternative) latest_.resize(alternative + 1);
    Serials& serials = ends ? latest_[alternative].ended : latest_[alternative].met;
    serials.possible = std::max(serials.possible, serial);
    if (!uncertainty) serials.certain = std::max(serials.certain, serial);
    note(uncertainty);
  }

  Truth holds(std::size_t alternative) const {
    if (met_[alternative]) return Truth::kTrue;
    if (alternative < latest_.size()) {
      const auto& [met, ended] = latest_[alternative];
      if (met.certain > ended.possible) return Truth::kTrue;
      if (met.possible > ended.certain) return Truth::kUnknown;
    }
    return maybe_met_[alternative] ? Truth::kUnknown : Truth::kFalse;
  }

  // Set if holds() is unknown.
  const UncertaintyPtr& uncertainty() const { return uncertainty_; }

 private:
  struct Serials {
    std::uint64_t certain = 0;
    std::uint64_t possible = 0;
  };
  struct Latest {
    Serials met;
    Serials ended;
  };

  void note(const UncertaintyPtr& uncertainty) {
    if (!uncertainty_) uncertainty_ = uncertainty;
  }

  std::bitset<kMaxAlternatives> met_;
  std::bitset<kMaxAlternatives> maybe_met_;
  std::vector<Latest> latest_;
  UncertaintyPtr uncertainty_;
};

}  // namespace riarc::monitor
