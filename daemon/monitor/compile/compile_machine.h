// Checks a `machine { ... }` and compiles its states.
#pragma once

#include "monitor/compile/compile.h"
#include "monitor/compile/syntax.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

void compile_machine(const syntax::Rule& source, const PathResolver& resolve, Rule& rule,
                     Diagnostics& diagnostics);

}  // namespace riarc::monitor
