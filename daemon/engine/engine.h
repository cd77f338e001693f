// Joins a source of events, the tracers and the monitors, and runs them on threads.
//
// Every method may be called from any thread but the engine's own, that is, not from a WatchObserver.
// None waits for a traced process. Failures are thrown as Error.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "engine/status.h"
#include "event/event.h"
#include "event/target.h"
#include "monitor/program/monitor_set.h"
#include "monitor/run/verdict.h"

namespace riarc {

namespace source {
class Recorder;
}
class Trace;

inline constexpr unsigned kMaxThreads = 256;
inline constexpr std::size_t kMinBufferBytes = std::size_t{16} << 10U;
inline constexpr std::size_t kMaxBufferBytes = std::size_t{4} << 30U;

struct EngineOptions {
  unsigned threads = 0;                               // tracer threads; 0: one per CPU, at most 8
  std::size_t buffer_bytes = std::size_t{64} << 20U;  // all rings together
  // What one tracer may have waiting before its events are dropped for a gap. All tracers together may
  // have four times as much. 0: twice `buffer_bytes`, and at least 128 MiB. A replay drops nothing: it waits
  // for the tracers when they have four times as much, and there 0 is 1 MiB.
  std::size_t backlog_bytes = 0;
  // False if no watch will ask for stalls. Their probe is then not loaded, which starts the engine sooner.
  bool stalls = true;
  // The same for the clear text of TLS.
  bool tls = true;
  // Where ids start, for a daemon that must not repeat those of an earlier run.
  ProcessId first_process = 1;
  WatchId first_watch = 1;
};

// Called on the engine's threads, several at once. A slow observer holds up its tracer.
class WatchObserver {
 public:
  virtual ~WatchObserver() = default;

  // Only if WatchSpec::observe_events. Each process's events come in order, a fork before its child's.
  virtual void on_event(const Event& /*event*/, TracerId /*tracer*/) {}
  // As on_event, for the Kind::kEnd of a process that had not exited when its trace stopped.
  virtual void on_end(const Event& /*end*/, TracerId /*tracer*/) {}
  // NOLINTNEXTLINE(performance-unnecessary-value-param): overriders keep it
  virtual void on_verdict(WatchId /*watch*/, Verdict /*verdict*/) {}
  // As VerdictSink::count.
  virtual void on_activity(WatchId /*watch*/, const std::string& /*monitor*/, const std::string& /*rule*/,
                           const RuleActivity& /*added*/) {}
  // As VerdictSink::count_requests.
  virtual void on_requests(const std::string& /*monitor*/, const RequestCounts& /*added*/) {}
  // Something keeps the watch from reading TLS in a file. Such a call may come before its id is known, and
  // after on_finished.
  virtual void on_warning(const std::string& /*warning*/) {}
  // But for those, the last call: every process has ended and every tracer is collected. `unused` names the
  // monitors that selected no process.
  virtual void on_finished(WatchId /*watch*/, const std::vector<std::string>& /*unused*/) {}
};

// The monitors of every watch.
struct WatchMonitors {
  std::shared_ptr<const monitor::MonitorSet> common;  // for those that have none of their own
  std::map<WatchId, std::shared_ptr<const monitor::MonitorSet>> own;

  const std::shared_ptr<const monitor::MonitorSet>& of(WatchId watch) const {
    const auto found = own.find(watch);
    return found != own.end() ? found->second : common;
  }
};

// Who gets a tracer of its own.
enum class Placement : std::uint8_t { kByMonitors, kEach, kOne };

struct WatchSpec {
  std::string label;
  std::shared_ptr<WatchObserver> observer;
  std::shared_ptr<const monitor::MonitorSet> monitors;  // needed for kByMonitors, else unused
  Placement placement = Placement::kByMonitors;
  Capture capture;  // beyond what the monitors read. Only this can ask for the clear text of TLS
  bool observe_events = false;
  // Gets the whole trace, and makes the watch capture every kind. Close it after on_finished.
  std::shared_ptr<source::Recorder> recorder;
};

class Engine {
 public:
  // Loads the probes; they are attached only while there is a watch. The engine's threads block all signals.
  explicit Engine(const EngineOptions& options);
  // Reads events from a trace (engine/trace.h) and not from the kernel. It needs no privilege, and signals no
  // process.
  Engine(const EngineOptions& options, std::shared_ptr<Trace> trace);
  // Ends the remaining watches as unwatch() does, and waits for their verdicts.
  ~Engine();

  // Tracing is on when this returns. A watch of a cgroup lasts until unwatch(). Any other ends with its last
  // process.
  WatchId watch(const Target& target, WatchSpec spec);
  // For a process that is about to exec.
  WatchId watch(Pid pid, WatchSpec spec) { return watch(Target{.pid = pid}, std::move(spec)); }
  // Throws Error if no watch could read TLS. It probes no program.
  void require_tls();
  // In place of watch(), once, for an engine over a trace. All the roots of the trace are in this one watch.
  // After on_finished, ask the trace whether it was whole.
  WatchId replay(WatchSpec spec);
  // Stops tracing, and ends open rules as inconclusive for `reason`. on_finished follows.
  // False if there is no such watch.
  bool unwatch(WatchId id, const std::string& reason);
  // The same, and sets `picture` to what the watch's processes wait for. That is read after tracing has
  // stopped, so it changes no verdict. It is null if none runs, or if reading takes over two seconds.
  bool unwatch(WatchId id, const std::string& reason, std::shared_ptr<const waits::Picture>& picture);

  // Signals that very process, never one that has taken over its pid. False if it is not running.
  bool signal(ProcessId process, int number);

  // Attaches the probes that reload() will need, which is the one part of it that can fail. Throws Error.
  void prepare(const WatchMonitors& monitors);
  // Gives each watch its monitors. Those with an unchanged definition keep their instances, the others
  // that it had end inconclusive, and the new ones begin late on its running processes, as after an attach.
  void reload(const WatchMonitors& monitors);

  // An upper bound on the age of the oldest event that is not analysed yet. Does not return while the
  // source's thread or all the tracer threads are stuck.
  std::uint64_t lag_ns() const;
  Counters counters() const;
  std::vector<WatchStatus> watches() const;
  std::vector<ProcessStatus> processes() const;
  std::vector<TracerStatus> tracers() const;
  // The rules that have no verdict yet.
  std::vector<std::pair<WatchId, Verdict>> pending() const;

  // Nanoseconds since 1970 for a time on the events' clock.
  std::int64_t wall_time_ns(std::uint64_t time_ns) const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace riarc
