#include "engine/watch.h"

#include <algorithm>

#include "event/schema.h"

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
          .tracer_faults = tracer_faults,
          .violations = violations};
}

namespace {

WatchSpec completed(WatchSpec spec) {
  if (!spec.observer) spec.observer = std::make_shared<WatchObserver>();
  if (spec.placement != Placement::kByMonitors) spec.monitors.reset();
  if (spec.recorder) spec.capture.kinds |= kDefaultKinds;
  return spec;
}

}  // namespace

Watch::Watch(WatchId watch_id, WatchSpec watch_spec) : id(watch_id), spec(completed(std::move(watch_spec))) {}

Capture Watch::capture(const monitor::MonitorSet* monitors) const {
  const Capture read = monitors != nullptr ? monitors->capture() : Capture{};
  return {spec.capture.kinds | read.kinds, std::max(spec.capture.payload_bytes, read.payload_bytes),
          spec.capture.order || read.order || spec.recorder != nullptr,
          spec.capture.ciphertext || read.ciphertext || spec.recorder != nullptr};
}

bool Watch::hold() {
  std::uint64_t count = holds;
  while (count != 0 && !holds.compare_exchange_weak(count, count + 1)) {
  }
  return count != 0;
}

}  // namespace riarc::engine
