#include "monitor/run/member.h"

#include <fmt/core.h>

namespace riarc::monitor {
namespace {

void mark_selection_uncertain(Membership& membership, const Event& cause, const Image& image) {
  if (membership.uncertainty) return;
  const std::string what = fmt::format("the monitor may or may not apply to pid {}", image.pid);
  membership.uncertainty =
      cause.kind == Kind::kGap
          ? uncertainty_from(cause, what + ", as an exec may have gone missing")
          : make_uncertainty(what + ", as its program or an ancestor's is not fully known");
}

}  // namespace

bool Membership::keeps(const CompiledMonitor& compiled, const Event& cause, const Image& image) {
  if (!compiled.tree) {
    const Truth selected = compiled.selector.selects(image.traits);
    if (selected == Truth::kTrue) uncertainty = nullptr;
    if (selected == Truth::kUnknown) mark_selection_uncertain(*this, cause, image);
    return selected != Truth::kFalse;
  }
  const Truth excepted = compiled.except ? compiled.except->selects(image.traits) : Truth::kFalse;
  if (excepted == Truth::kTrue && !guessed) return false;
  if (guessed || excepted != Truth::kFalse) mark_selection_uncertain(*this, cause, image);
  maybe_excepted = maybe_excepted || excepted != Truth::kFalse;
  // A match below a guess is in a tree for certain, though that may be a new one: it gets one of its own.
  return !guessed || maybe_excepted || compiled.selector.selects(image.traits) != Truth::kTrue;
}

const Membership* Member::membership(std::size_t monitor) const {
  const auto found = std::ranges::find(memberships, monitor, &Membership::monitor);
  return found == memberships.end() ? nullptr : &*found;
}

bool Member::watched() const {
  return std::ranges::any_of(memberships, [](const Membership& place) { return place.instance != nullptr; });
}

void Member::note_ongoing(const Event& gap) {
  const auto covers = [&](const Event& known) {
    return (known.lost_kinds | gap.lost_kinds) == known.lost_kinds;
  };
  if (std::ranges::none_of(ongoing_gaps, covers)) ongoing_gaps.push_back(gap);
}

}  // namespace riarc::monitor
