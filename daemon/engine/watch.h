// One watched tree, shared by all of its tracers.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "engine/engine.h"

namespace riarc::engine {

using Count = std::atomic<std::uint64_t>;

// Over all watches, those that have finished included.
struct Totals {
  Count processes, processes_ended, events, lost, routed;
  Count tracers_created, tracers_live, routes_live, tracer_faults;
  Count violated, satisfied, inconclusive;
  Count rings_live, ring_bytes, spilled;

  Counters read() const;
};

class Watch final : public VerdictSink {
 public:
  using React = std::function<void(ProcessId, int signal)>;

  Watch(WatchId id, WatchSpec spec, Totals& totals, React react);

  void report(Verdict verdict) override;
  void react(ProcessId process, int signal) override { react_(process, signal); }
  void selected(std::size_t monitor) override;

  WatchId id() const { return id_; }
  const WatchSpec& spec() const { return spec_; }
  // What the spec asks for, and what its monitors read.
  Capture capture() const;
  std::vector<std::string> unused_monitors() const;

  Pid root_pid = 0;
  std::uint64_t started_ns = 0;
  Count events, lost, tracers_live;

 private:
  WatchId id_;
  WatchSpec spec_;
  Totals& totals_;
  React react_;
  std::vector<std::atomic<bool>> selected_;
};

}  // namespace riarc::engine
