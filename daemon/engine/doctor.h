// Whether this machine and this user can trace, and what to do if not.
#pragma once

#include <string>
#include <vector>

namespace riarc {

struct Finding {
  std::string name;  // "kernel", "btf", "privilege", ...
  bool ok = false;
  std::string detail;
  std::string remedy;  // if not ok, or if something optional needs a further step
};

// Never throws. Its last check loads the probes and traces a child process of its own.
std::vector<Finding> diagnose();

}  // namespace riarc
