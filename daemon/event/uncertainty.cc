#include "event/uncertainty.h"

#include "base/text.h"

namespace riarc {

UncertaintyPtr uncertainty_from(const Event& gap_or_end, const std::string& what) {
  return make_uncertainty(gap_or_end.reason().empty() ? what : what + ": " + printable(gap_or_end.reason()),
                          gap_or_end.kind == Kind::kGap ? std::optional(gap_or_end) : std::nullopt);
}

}  // namespace riarc
