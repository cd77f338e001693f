// The part of the page that sums up the requests. It can be read with scripts off.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/graph/trace_summary.h"
#include "client/requests/groups.h"
#include "client/requests/spans.h"

namespace riarc::cli {

// Empty if the trace has no request and none may have been missed. `spans` are those that make_drawing() was
// given, in the same order, because the links to the timeline use their numbers.
std::string request_section(const TraceSummary& summary, const RequestGroups& groups,
                            const std::vector<const RequestSpan*>& spans, std::uint64_t start_ns);

}  // namespace riarc::cli
