#include "event/uncertainty.h"

#include "base/text.h"

namespace riarc {

UncertaintyPtr uncertainty_from(const Event& gap_or_end, const std::string& what) {
  const std::string cause = printable(gap_or_end.reason());
  std::string reason = cause.empty() ? what : what + ": " + cause;
  if (gap_or_end.kind == Kind::kGap) return make_uncertainty(std::move(reason), gap_or_end);
  return std::make_shared<const Uncertainty>(Uncertainty{.reason = std::move(reason), .stop_cause = cause});
}

}  // namespace riarc
