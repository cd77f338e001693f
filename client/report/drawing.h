// The data from which the page's script draws the timeline and the graph. types.js describes it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/graph/graph.h"
#include "client/graph/trace_summary.h"
#include "client/report/sample.h"
#include "client/requests/spans.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

inline constexpr std::size_t kMaxLanes = 5'000;
inline constexpr std::size_t kMaxDrawnEdges = 40;
inline constexpr std::size_t kMaxDrawnRequests = 5'000;

struct Drawing {
  std::string json;                   // can stand inside a script element
  std::vector<std::string> left_out;  // of the timeline, as sentences
};

// Times are counted from `start_ns`. The processes that the verdicts speak of get lanes before any other.
Drawing make_drawing(const TraceSummary& summary, const EventSample& sample, const RequestSample& requests,
                     const std::vector<const Verdict*>& verdicts, const Graph& graph, std::uint64_t start_ns);

// "1,234,567"
std::string grouped(std::uint64_t number);

}  // namespace riarc::cli
