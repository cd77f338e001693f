#include "monitor/run/verdict.h"

#include <algorithm>
#include <array>

namespace riarc {
namespace {

constexpr auto kOutcomeNames =
    std::to_array<std::string_view>({"pending", "satisfied", "violated", "inconclusive"});

}  // namespace

std::string_view to_string(Outcome outcome) {
  return kOutcomeNames.at(static_cast<std::size_t>(outcome));
}

std::optional<Outcome> parse_outcome(std::string_view name) {
  const auto* found = std::ranges::find(kOutcomeNames, name);
  if (found == kOutcomeNames.end()) return std::nullopt;
  return static_cast<Outcome>(found - kOutcomeNames.begin());
}

}  // namespace riarc
