// Checks and compiles the selector at the head of a monitor.
#pragma once

#include <vector>

#include "monitor/compile/compile.h"
#include "monitor/compile/syntax.h"
#include "monitor/program/selector.h"

namespace riarc::monitor {

// Adds the operand of each `under` to `unders`, inner ones first.
Selector compile_selector(const syntax::Node& node, const PathResolver& resolve,
                          std::vector<Selector>& unders, Diagnostics& diagnostics);

}  // namespace riarc::monitor
