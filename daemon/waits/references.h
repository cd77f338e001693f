// Checks that riarc has found everyone who could end a wait, by the kernel's counts of references.
//
// Reading /proc cannot prove that. Even root may be refused a process, a holder may be in another pid
// namespace, and a descriptor may be on its way through a Unix socket. Each of those leaves a reference that
// no known descriptor or call accounts for.
#pragma once

#include "waits/kernel_facts.h"
#include "waits/snapshot.h"

namespace riarc::waits {

// Sets `unseen_holder` on the sources of the processes that could be stuck.
void find_unseen_holders(Snapshot& snapshot, KernelFacts& kernel);

}  // namespace riarc::waits
