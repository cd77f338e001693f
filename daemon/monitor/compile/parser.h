// The grammar of a monitor file. After a fault it resumes at the next rule or monitor, so that one run
// finds them all.
#pragma once

#include <vector>

#include "monitor/compile/diagnostics.h"
#include "monitor/compile/parameters.h"
#include "monitor/compile/syntax.h"

namespace riarc::monitor {

inline constexpr std::uint64_t kMaxRateLimit = 100'000;

// What could be parsed, which borrows from `diagnostics`.
std::vector<syntax::Monitor> parse(Diagnostics& diagnostics, Settings& settings);

}  // namespace riarc::monitor
