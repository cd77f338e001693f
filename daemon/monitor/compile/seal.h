// Works out what follows from a rule's finished machine: which events it reads, what a lost event could have
// done to each state, and when a state can be dropped.
#pragma once

#include "monitor/program/machine.h"

namespace riarc::monitor {

// Adds what the rule reads of payloads to `need`.
void seal(Rule& rule, PayloadNeed& need);

}  // namespace riarc::monitor
