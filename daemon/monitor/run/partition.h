// The monitor instances that run in one tracer, and the choice of who gets a tracer.
//
// A partition is given each of its processes' events once and in that process's order, with a fork before
// anything its child does. Events of different processes come in any order; advance() says how far time
// is settled. Its verdicts depend only on the events, never on that order or on when advance() is called.
// One thread uses it at a time.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "event/event.h"
#include "monitor/program/monitor_set.h"
#include "monitor/run/verdict.h"

namespace riarc::monitor {

class Partition {
 public:
  // The partition of a watch's root, of which nothing is known until its first event. That is normally the
  // exec that starts it, which keeps it here. If it is any other kind, its program stays unknown.
  Partition(std::shared_ptr<const MonitorSet> monitors, VerdictSink& sink, ProcessId root);
  ~Partition();

  // If a fork or an exec starts a subject that needs a tracer of its own, returns that tracer's partition,
  // and this one sees no more of the subject. Otherwise returns null.
  std::unique_ptr<Partition> observe(const Event& event);

  // Every event earlier than `time_ns` has been observed.
  void advance(std::uint64_t time_ns);
  // The least time at which advance() would have work to do.
  std::optional<std::uint64_t> wake_time_ns() const;

  // Gives the sink what the rules have counted since the last call.
  void publish_counts();

  // Ends every open rule as inconclusive. Later events still start new instances where they can.
  void abort(std::string_view reason);

  // The same for just the monitors that the sink has disabled, which then begin no more instances.
  // `time_ns` is when that happened.
  void drop_disabled(std::string_view reason, std::uint64_t time_ns);

  // The rules that have no verdict yet.
  std::vector<Verdict> pending() const;
  // For each instance: the process that it began with, and how many states wait in rules that oblige.
  std::vector<std::pair<ProcessId, std::size_t>> obligations() const;

 private:
  class Members;

  explicit Partition(std::unique_ptr<Members> members);

  std::unique_ptr<Members> members_;
};

}  // namespace riarc::monitor
