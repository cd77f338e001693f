// Asks systemd which cgroup a unit's processes run in, whether or not it is running now.
#pragma once

#include <string>

#include "event/target.h"

namespace riarc::server {

// A name with no type, such as "nginx", is a service. Throws Error if systemd does not know the unit.
Target target_of_unit(const std::string& name);

// "a-b.slice" is "/a.slice/a-b.slice".
std::string cgroup_of_slice(const std::string& slice);

}  // namespace riarc::server
