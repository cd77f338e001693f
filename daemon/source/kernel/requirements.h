// What the probes need of the machine and the user.
#pragma once

#include <string>
#include <utility>
#include <vector>

namespace riarc::source {

struct Requirement {
  std::string name;
  bool met = false;
  std::string detail;
  std::string remedy;
};

// The facts about a machine that the checks read. Tests make up their own.
struct Machine {
  std::string kernel_release;
  bool has_btf = false;
  bool may_trace = false;  // CAP_BPF and CAP_PERFMON, or CAP_SYS_ADMIN
  std::string lockdown;    // the kernel's list of modes, the current one in brackets

  static Machine current();
  std::pair<int, int> kernel_version() const;
  // Probes in programs can then be attached without CAP_SYS_ADMIN.
  bool has_uprobe_links() const { return kernel_version() >= std::pair{6, 6}; }
};

std::vector<Requirement> check_requirements(const Machine& machine);

}  // namespace riarc::source
