// Checks a rule of any form, and compiles it to a machine.
#pragma once

#include "monitor/compile/compile.h"
#include "monitor/compile/syntax.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

// The result is of no use if a fault was reported.
Rule compile_rule(const syntax::Rule& source, const PathResolver& resolve, PayloadNeed& need,
                  Diagnostics& diagnostics);

}  // namespace riarc::monitor
