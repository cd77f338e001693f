// riarcd from start to stop. Failures are thrown as Error.
#pragma once

#include "server/config.h"

namespace riarc::server {

// Checks all that can be checked without privilege, and touches nothing.
void check_configuration(const DaemonOptions& options);

// Returns after SIGTERM or SIGINT, once the last verdicts are out.
void run_daemon(const DaemonOptions& options);

}  // namespace riarc::server
