// Where events come from: the kernel, or a recording. A source feeds a Sequencer and gives RIARC its
// Preempt. One thread calls it, but for wake().
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "event/event.h"

namespace riarc::source {

struct SourceStatus {
  std::uint64_t rings_live = 0;
  std::uint64_t ring_bytes = 0;
  std::uint64_t spilled = 0;
};

class Source {
 public:
  virtual ~Source() = default;

  // Moves what has happened into the sequencer. Returns a time before which no event is still on its way,
  // if it can tell. While `congested`, the mailboxes are over their limit and must not get new processes.
  virtual std::optional<std::uint64_t> poll(bool congested) = 0;
  // Returns when poll() has work, after wake(), or once poll() could settle `time_ns`.
  virtual void wait(std::optional<std::uint64_t> time_ns) = 0;
  virtual void wake() = 0;

  // Finds the edge and calls Sequencer::preempt.
  virtual void preempt(const Detach& request, TracerId dispatcher) = 0;
  // The tracer is collected.
  virtual void release(TracerId tracer) = 0;

  // Every process of the watch will get an end, after all the events it has had so far.
  virtual void stop(WatchId watch, const std::string& reason) = 0;
  // The watch's last tracer is collected.
  virtual void forget(WatchId watch) = 0;

  // Signals that very process, if it is running. False if not.
  virtual bool signal(ProcessId process, int number) = 0;

  // Gives up the room that a burst has left in its tables.
  virtual void shrink() {}

  // Nanoseconds since 1970 at time 0 of the events' clock. May be called from any thread.
  virtual std::int64_t epoch_ns() const = 0;
  virtual SourceStatus status() const = 0;
};

}  // namespace riarc::source
