// `why`: what each process of a running tree waits for.
#pragma once

#include "event/identity.h"

namespace riarc::cli {

// Returns the exit status, or throws.
int why_command(Pid pid, bool json);

}  // namespace riarc::cli
