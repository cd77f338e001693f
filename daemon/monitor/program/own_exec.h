// The exec that begins an instance is its `start` event. These find the rules that seem to expect an `exec`
// there.
#pragma once

#include "monitor/program/machine.h"

namespace riarc::monitor {

// The rule has no `start`, and an `exec` with conditions that this program meets.
bool expects_exec_of(const Rule& rule, const Program& program);
// The rule has no `start`, and an `exec` with no condition begins a wait.
bool waits_for_any_exec(const Rule& rule);

}  // namespace riarc::monitor
