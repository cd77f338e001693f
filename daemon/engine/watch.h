// One watched tree, shared by all of its tracers.
#pragma once

#include <atomic>
#include <cstdint>

#include "engine/engine.h"
#include "monitor/program/monitor_set.h"

namespace riarc::engine {

using Count = std::atomic<std::uint64_t>;

// Over all watches, those that have finished included.
struct Totals {
  Count processes, processes_ended, events, lost, routed;
  Count tracers_created, tracers_live, routes_live, tracer_faults;
  Count violations, violated, satisfied, inconclusive;
  Count rings_live, ring_bytes, spilled;

  Counters read() const;
};

struct Watch {
  Watch(WatchId watch_id, WatchSpec watch_spec);

  // What the spec asks for, and what these monitors read. They may be null.
  Capture capture(const monitor::MonitorSet* monitors) const;
  // Keeps the watch from finishing until TracerPool::release(). False if it has finished already.
  bool hold();

  const WatchId id;
  const WatchSpec spec;
  Pid root_pid = 0;
  std::uint64_t started_ns = 0;
  Count events, lost;
  // One for each of its tracers, and one for the source while it may still add a root. The watch has finished
  // when this reaches 0.
  Count holds = 1;
};

}  // namespace riarc::engine
