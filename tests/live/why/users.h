// Prefixes that run a command with less than root's rights.
#pragma once

#include "tests/support/process.h"

namespace riarc::test {

inline const Command kAsNobody{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"};
// It has the capabilities of riarcd.service.
inline const Command kAsService =
    kAsNobody + Command{"--inh-caps=+bpf,+perfmon,+kill", "--ambient-caps=+bpf,+perfmon,+kill"};

}  // namespace riarc::test
