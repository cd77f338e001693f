// The daemon's live processes and tracers, for `riarc tree` and `riarc top`.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/view/listings.h"
#include "engine/status.h"

namespace riarc::cli {

struct ProcessRow {
  ProcessStatus status;
  std::uint64_t violated = 0;
  std::uint64_t inconclusive = 0;
  std::uint64_t rate = 0;  // events a second
  std::string branch;      // the lines before its command
  std::uint64_t violations = 0;
};

// Puts children under their parents, and draws the branches. A process whose parent has gone is a root.
std::vector<ProcessRow> as_tree(std::vector<ProcessRow> rows);

std::string show_tree(const std::vector<ProcessRow>& rows, const Format& format);
// The rows give the pids of the routed processes.
std::string show_tracers(const std::vector<TracerStatus>& tracers, const std::vector<ProcessRow>& rows,
                         const Format& format);
// "priority mode, 1 process traced, 2 routes: pid 4711 -> 5, pid 4712 -> 6"
std::string describe_tracer(const TracerStatus& tracer, const std::vector<ProcessRow>& rows);

}  // namespace riarc::cli
