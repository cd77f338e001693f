// The engine's counters, and its reports on each watch, process and tracer.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "event/event.h"

namespace riarc {

struct Counters {
  std::uint64_t processes = 0;
  std::uint64_t events = 0;  // analysed; gaps are not counted
  std::uint64_t lost = 0;
  std::uint64_t routed = 0;  // events that reached their tracer through another
  std::uint64_t tracers_created = 0;
  std::uint64_t tracers_live = 0;
  std::uint64_t violated = 0;
  std::uint64_t satisfied = 0;
  std::uint64_t inconclusive = 0;
  std::uint64_t processes_live = 0;
  std::uint64_t routes_live = 0;
  std::uint64_t rings_live = 0;     // held by tracers
  std::uint64_t ring_bytes = 0;     // all rings, the pool and the spill ring included
  std::uint64_t spilled = 0;        // events that came through the spill ring
  std::uint64_t tracer_faults = 0;  // broken invariants and failed monitors
  std::uint64_t violations = 0;     // every one, also those that a verdict sums up
};

struct WatchStatus {
  WatchId id = 0;
  Pid pid = 0;  // of the root, which may have exited; 0 for a cgroup
  std::string label;
  std::uint64_t started_ns = 0;
  std::uint64_t processes_live = 0;
  std::uint64_t events = 0;
  std::uint64_t lost = 0;
};

struct ProcessStatus {
  WatchId watch = 0;
  ProcessId process = 0;
  ProcessId parent = 0;  // the process that forked it, which may have exited; 0 for a root
  Pid pid = 0;
  std::shared_ptr<const Program> program;  // null before a root's exec
  TracerId tracer = 0;
  std::uint64_t events = 0;
  std::uint64_t lost = 0;
  std::uint64_t obligations = 0;  // open in the instances that began with it
};

struct Route {
  ProcessId process = 0;
  TracerId next_hop = 0;
};
inline constexpr std::size_t kMaxListedRoutes = 1000;

struct TracerStatus {
  TracerId id = 0;
  WatchId watch = 0;
  bool priority = false;  // its mode
  std::uint64_t traced = 0;
  std::uint64_t routes = 0;
  std::vector<Route> route_list;  // at most kMaxListedRoutes of them
};

}  // namespace riarc
