// A trace in the trace-event JSON format, which Perfetto and chrome://tracing open.
//
// Events and verdicts are written as they come, one on each line; names, requests and message flows follow at
// the end.
#pragma once

#include "client/graph/trace_summary.h"
#include "client/view/output.h"

namespace riarc::cli {

// Calls summary.run().
void export_chrome(TraceSummary& summary, Output& output);

}  // namespace riarc::cli
