#include "source/kernel/requirements.h"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <sstream>

namespace riarc::source {
namespace {

bool has_capability(unsigned number) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return syscall(SYS_capget, &header, sets.data()) == 0 &&
         ((sets.at(number / 32).effective >> (number % 32)) & 1U) != 0;
}

Requirement check_kernel(const Machine& machine) {
  const std::string& release = machine.kernel_release;
  if (machine.kernel_version() >= std::pair{6, 1}) return {"kernel", true, "Linux " + release};
  return {"kernel", false, "Linux " + release + " is too old for the probes", "Use Linux 6.1 or later."};
}

Requirement check_btf(bool present) {
  if (present) return {"btf", true, "the kernel describes its own types"};
  return {"btf", false, "the kernel has no BTF: /sys/kernel/btf/vmlinux is missing",
          "Use a kernel built with CONFIG_DEBUG_INFO_BTF=y, as Debian's are. In a container, mount /sys."};
}

Requirement check_privilege(bool may_trace) {
  if (may_trace) return {"privilege", true, "allowed to load tracing programs"};
  return {"privilege", false, "tracing needs root, or CAP_BPF and CAP_PERFMON",
          "Run it with sudo. With run and trace, --user NAME keeps the command unprivileged."};
}

Requirement check_lockdown(const std::string& modes) {
  if (modes.find("[confidentiality]") == std::string::npos)
    return {"lockdown", true, "probes may read kernel memory"};
  return {"lockdown", false, "kernel lockdown is in confidentiality mode, which forbids the probes' reads",
          "Boot with lockdown=integrity."};
}

}  // namespace

std::pair<int, int> Machine::kernel_version() const {
  std::pair version{0, 0};
  char dot = 0;
  std::istringstream(kernel_release) >> version.first >> dot >> version.second;
  return version;
}

Machine Machine::current() {
  utsname system{};
  uname(&system);
  Machine machine{
      .kernel_release = system.release,
      .has_btf = access("/sys/kernel/btf/vmlinux", R_OK) == 0,
      .may_trace = has_capability(CAP_SYS_ADMIN) || (has_capability(CAP_BPF) && has_capability(CAP_PERFMON))};
  std::ifstream lockdown("/sys/kernel/security/lockdown");
  std::getline(lockdown, machine.lockdown);
  return machine;
}

std::vector<Requirement> check_requirements(const Machine& machine) {
  return {check_kernel(machine), check_btf(machine.has_btf), check_privilege(machine.may_trace),
          check_lockdown(machine.lockdown)};
}

}  // namespace riarc::source
