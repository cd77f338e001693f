// Reads from /proc what tells a process from a later one with the same pid: the boot and its start time.
#pragma once

#include <optional>
#include <string>

#include "store/records.h"

namespace riarc::server {

const std::string& boot_id();

// Nothing if no such process is running.
std::optional<store::ProcessIdentity> identify(Pid pid);

}  // namespace riarc::server
