// Checks a `machine { ... }` and compiles its states.
#pragma once

#include "monitor/machine.h"
#include "monitor/syntax.h"

namespace riarc::monitor {

void compile_machine(const syntax::Rule& source, const PathResolver& resolve, Rule& rule,
                     Diagnostics& diagnostics);

}  // namespace riarc::monitor
