// A trace in a file: a recording, or JSON Lines of events. Readers stream it, a bounded piece at a time.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "base/error.h"
#include "event/event.h"
#include "event/schema.h"

namespace riarc::source {

struct TraceInfo {
  bool recording = false;     // else JSON Lines
  std::int64_t epoch_ns = 0;  // nanoseconds since 1970 at time 0 of the events' clock
  Capture capture{kProbeKinds, kMaxPayloadBytes};
  std::string label;
  bool eventless = false;  // reading failed only because a recording stops before its first event
};

// The file is empty, or was cut before its first event.
class EmptyTrace : public Error {
 public:
  using Error::Error;
};

// What is wrong with a part of a trace. The reader adds where that is.
class Malformed : public Error {
 public:
  using Error::Error;
};

class TraceSink {
 public:
  virtual ~TraceSink() = default;

  // A process that no fork creates, before any of its events. This and event() may throw Malformed.
  virtual void root(ProcessId process, Pid pid) = 0;
  virtual void event(Event&& event) = 0;
  // No event that is still to come is earlier.
  virtual void settled(std::uint64_t time_ns) = 0;
};

class TraceReader {
 public:
  virtual ~TraceReader() = default;

  // Gives the sink the next piece. False if the trace has no more. Throws Error.
  virtual bool read(TraceSink& sink) = 0;

  // Nobody will read more of a payload than this, so the reader may leave the rest out.
  void limit_payloads(std::uint32_t bytes) { payload_bytes_ = bytes; }

  const TraceInfo& info() const { return info_; }
  // Once read() is done: a sentence if the file stops before the trace did, else "".
  const std::string& cut() const { return cut_; }
  // Once read() is done: a sentence about the first line whose time had to be raised, else "".
  const std::string& raised_time() const { return raised_time_; }

 protected:
  TraceInfo info_;
  std::string cut_;
  std::string raised_time_;
  std::uint32_t payload_bytes_ = UINT32_MAX;
};

// Told the share of the work that is done, from 0 to 1, on the thread that reads. Never called for a pipe
// of unknown length.
using Progress = std::function<void(double)>;

class Input;

// Tells the two formats apart by their first bytes. JSON Lines are checked whole here. Throws Error.
std::unique_ptr<TraceReader> open_trace(Input input);
std::unique_ptr<TraceReader> open_recording(Input input);
std::unique_ptr<TraceReader> open_json_lines(Input input);

}  // namespace riarc::source
