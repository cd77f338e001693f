// riarcd from start to stop. Failures are thrown as Error.
#pragma once

#include <optional>
#include <string>

#include "engine/engine.h"
#include "proto/socket.h"

namespace riarc::server {

inline constexpr const char* kDefaultMonitors = "/etc/riarc/monitors";

struct DaemonOptions {
  std::string socket = proto::kDefaultSocket;
  std::optional<std::string> monitors;  // a folder that has to exist; the default one need not
  EngineOptions engine;
};

// Checks all that can be checked without privilege, and touches nothing.
void check_configuration(const DaemonOptions& options);

// Returns after SIGTERM or SIGINT, once the last verdicts are out.
void run_daemon(const DaemonOptions& options);

}  // namespace riarc::server
