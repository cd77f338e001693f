// What a watch covers. Whatever those processes fork belongs to it too.
#pragma once

#include <cstdint>
#include <string>

#include "event/identity.h"

namespace riarc {

struct Target {
  enum class Type : std::uint8_t {
    kLaunched,  // `pid`, from its next exec on
    kRunning,   // `pid` and its present descendants, from now on
    kCgroup,    // all in the subtree now, and each that enters it later from its next exec on
  };

  Type type = Type::kLaunched;
  Pid pid = 0;
  std::string cgroup;          // "/system.slice/a.service", or the same below the cgroup v2 mount point
  bool may_be_absent = false;  // the cgroup, as a stopped service's is
  std::string executable;      // what a launched process will run, if that is known
};

}  // namespace riarc
