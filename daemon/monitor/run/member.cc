#include "monitor/run/member.h"

#include <fmt/core.h>

namespace riarc::monitor {
namespace {

void doubt_selection(Seat& seat, const Event& cause, const Image& image) {
  if (seat.doubt) return;
  const std::string what = fmt::format("the monitor may or may not apply to pid {}", image.pid);
  seat.doubt = cause.kind == Kind::kGap
                   ? doubt_from(cause, what + ", as an exec may have gone missing")
                   : make_doubt(what + ", as its program or an ancestor's is not fully known");
}

}  // namespace

bool Seat::keeps(const CompiledMonitor& compiled, const Event& cause, const Image& image) {
  if (!compiled.tree) {
    const Truth selected = compiled.selector.selects(image.traits);
    if (selected == Truth::kTrue) doubt = nullptr;
    if (selected == Truth::kUnknown) doubt_selection(*this, cause, image);
    return selected != Truth::kFalse;
  }
  const Truth excepted = compiled.except ? compiled.except->selects(image.traits) : Truth::kFalse;
  if (excepted == Truth::kTrue && !guessed) return false;
  if (guessed || excepted != Truth::kFalse) doubt_selection(*this, cause, image);
  maybe_excepted = maybe_excepted || excepted != Truth::kFalse;
  // A match below a guess is in a tree for certain, though that may be a new one: it gets one of its own.
  return !guessed || maybe_excepted || compiled.selector.selects(image.traits) != Truth::kTrue;
}

const Seat* Member::seat(std::size_t monitor) const {
  const auto found = std::ranges::find(seats, monitor, &Seat::monitor);
  return found == seats.end() ? nullptr : &*found;
}

bool Member::watched() const {
  return std::ranges::any_of(seats, [](const Seat& place) { return place.instance != nullptr; });
}

void Member::note_ongoing(const Event& gap) {
  const auto covers = [&](const Event& known) {
    return (known.lost_kinds | gap.lost_kinds) == known.lost_kinds;
  };
  if (std::ranges::none_of(ongoing_gaps, covers)) ongoing_gaps.push_back(gap);
}

}  // namespace riarc::monitor
