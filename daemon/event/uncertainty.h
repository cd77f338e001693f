// Why something is not certain. It becomes the reason of an inconclusive verdict if it turns out to matter.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "event/event.h"

namespace riarc {

struct Uncertainty {
  std::string reason;
  std::optional<Event> evidence;
  std::string stop_cause;  // set if checking was stopped, as by a signal or a reload: the cause alone
};
// Null for something that is certain.
using UncertaintyPtr = std::shared_ptr<const Uncertainty>;

inline UncertaintyPtr make_uncertainty(std::string reason, std::optional<Event> evidence = std::nullopt) {
  return std::make_shared<const Uncertainty>(Uncertainty{std::move(reason), std::move(evidence)});
}

// "<what>: <the reason that the gap or the end gives>"
UncertaintyPtr uncertainty_from(const Event& gap_or_end, const std::string& what);

}  // namespace riarc
