// Why something is not certain. It becomes the reason of an inconclusive verdict if it turns out to matter.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "event/event.h"

namespace riarc {

struct Doubt {
  std::string reason;
  std::optional<Event> evidence;
};
// Null where there is no doubt.
using DoubtPtr = std::shared_ptr<const Doubt>;

inline DoubtPtr make_doubt(std::string reason, std::optional<Event> evidence = std::nullopt) {
  return std::make_shared<const Doubt>(Doubt{std::move(reason), std::move(evidence)});
}

// "<what>: <the reason that the gap or the end gives>"
DoubtPtr doubt_from(const Event& gap_or_end, const std::string& what);

}  // namespace riarc
