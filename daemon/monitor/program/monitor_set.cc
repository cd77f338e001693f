#include "monitor/program/monitor_set.h"

#include <fmt/core.h>

#include "monitor/program/machine.h"
#include "monitor/program/own_exec.h"

namespace riarc::monitor {

// These are here so that users of the header need not know the compiled types.
MonitorSet::MonitorSet() = default;
MonitorSet::~MonitorSet() = default;

std::vector<std::string> MonitorSet::launch_warnings(const Program& command) const {
  const Traits traits = derive_traits(unders_, nullptr, std::make_shared<const Program>(command), true);
  std::vector<std::string> warnings;
  for (const CompiledMonitor& monitor : compiled_) {
    if (monitor.selector.selects(traits) != Truth::kTrue) continue;
    for (const Rule& rule : monitor.rules) {
      if (!expects_exec_of(rule, command)) continue;
      warnings.push_back(
          fmt::format("rule {}.{} would match the launched command itself, but that is a `start` event "
                      "and not an `exec`; to include it, write `start(...) or exec(...)`",
                      monitor.name, rule.name));
    }
  }
  return warnings;
}

}  // namespace riarc::monitor
