// Reads one line of a JSON Lines trace, with the defaults that need no other line.
#pragma once

#include <optional>
#include <string_view>

#include "source/recording/json_object.h"

namespace riarc::source {

struct JsonEvent {
  // `process` and `child` are as the line names them: a pid, unless it gives the id.
  Event event;
  bool has_process = false;
  bool has_child = false;
  bool has_seq = false;
  bool has_time = false;
  bool from_riarc = false;  // it has a field that only riarc writes
  std::optional<std::int64_t> epoch_ns;
  KindSet with;  // the optional kinds that the trace was asked to have

  // How many sequence numbers it stands for. An end is given one, which keeps it after the others.
  std::uint64_t numbers() const { return event.kind == Kind::kGap ? event.lost : 1; }
};

// Nothing for a summary line. Throws Malformed.
std::optional<JsonEvent> parse_json_event(std::string_view text);

}  // namespace riarc::source
