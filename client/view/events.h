// Events as JSON and as lines for people.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>

#include "client/view/json.h"
#include "client/view/style.h"
#include "event/event.h"

namespace riarc::cli {

// One object. A tracer of 0 is left out.
void write_event(Json& json, const Event& event, TracerId tracer = 0);
// The same, but leaves the object open for further fields.
void open_event(Json& json, const Event& event, TracerId tracer = 0);

// A trace as JSON Lines, with all that replaying it needs. May be used by several threads at once.
class JsonTrace {
 public:
  // `with`: the optional kinds that the trace has.
  explicit JsonTrace(std::int64_t epoch_ns, KindSet with = {}) : epoch_ns_(epoch_ns), with_(with) {}

  // An end event gives a gap that is its process's last.
  std::string line(const Event& event, TracerId tracer);

 private:
  std::int64_t epoch_ns_;
  KindSet with_;
  std::atomic_flag begun_;
};

// The kind, padded, and what happened.
std::string event_text(const Event& event, const Style& style);

// A trace in columns. Remembers the name of each live process, and may be used by several threads at once.
class EventLines {
 public:
  explicit EventLines(const Style& style) : style_(style) {}

  // The first comes with the headings, and an end event gives "". A tracer of 0 has no column.
  std::string line(const Event& event, TracerId tracer);

 private:
  Style style_;
  std::mutex mutex_;
  std::optional<std::uint64_t> start_ns_;
  std::unordered_map<ProcessId, std::string> names_;
};

}  // namespace riarc::cli
