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

// Whether the selector tests a private field of a program, such as its arguments.
bool reads_private(const Selector& selector, std::span<const Selector> unders);

}  // namespace riarc::monitor
