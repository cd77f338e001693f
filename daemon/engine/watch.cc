#include "engine/watch.h"

#include <algorithm>

namespace riarc::engine {

Counters Totals::read() const {
  const std::uint64_t ended = processes_ended;  // first, so that it never exceeds `begun`
  const std::uint64_t begun = processes;
  return {.processes = begun,
          .events = events,
          .lost = lost,
          .routed = routed,
          .tracers_created = tracers_created,
          .tracers_live = tracers_live,
          .violated = violated,
          .satisfied = satisfied,
          .inconclusive = inconclusive,
          .processes_live = begun - ended,
          .routes_live = routes_live,
          .rings_live = rings_live,
          .ring_bytes = ring_bytes,
          .spilled = spilled,
          .tracer_faults = tracer_faults};
}

Watch::Watch(WatchId id, WatchSpec spec, Totals& totals, React react)
    : id_(id), spec_(std::move(spec)), totals_(totals), react_(std::move(react)) {
  if (!spec_.observer) spec_.observer = std::make_shared<WatchObserver>();
  if (spec_.placement != Placement::kByMonitors) spec_.monitors.reset();
  if (spec_.recorder) spec_.capture.kinds = KindSet::all();
  if (spec_.monitors) selected_ = std::vector<std::atomic<bool>>(spec_.monitors->monitors().size());
}

void Watch::report(Verdict verdict) {
  if (verdict.outcome == Outcome::kViolated) ++totals_.violated;
  if (verdict.outcome == Outcome::kSatisfied) ++totals_.satisfied;
  if (verdict.outcome == Outcome::kInconclusive) ++totals_.inconclusive;
  spec_.observer->on_verdict(id_, std::move(verdict));
}

void Watch::selected(std::size_t monitor) {
  if (!selected_.at(monitor)) selected_.at(monitor) = true;
}

Capture Watch::capture() const {
  const Capture read = spec_.monitors ? spec_.monitors->capture() : Capture{};
  return {spec_.capture.kinds | read.kinds, std::max(spec_.capture.payload_bytes, read.payload_bytes)};
}

std::vector<std::string> Watch::unused_monitors() const {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < selected_.size(); ++i) {
    if (!selected_[i]) names.push_back(spec_.monitors->monitors()[i].name);
  }
  return names;
}

}  // namespace riarc::engine
