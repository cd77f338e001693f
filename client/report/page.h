// The report: one HTML file that needs no other, and that may load or run nothing but its own style and
// script.
//
// The verdicts and tables are plain HTML, so they can be read where scripts are off. Its size is bounded
// however long the trace is, and it says what it left out.
#pragma once

#include <string>

#include "client/graph/trace_summary.h"

namespace riarc::cli {

// Calls summary.run(). `source` names the trace.
std::string report_page(TraceSummary& summary, const std::string& source);

}  // namespace riarc::cli
