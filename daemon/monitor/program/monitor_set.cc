#include "monitor/program/monitor_set.h"

#include <fmt/core.h>

#include <algorithm>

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

std::vector<std::string> MonitorSet::window_warnings(std::uint64_t window_ns) const {
  const auto can_fail = [&](const State& state) {
    if (state.obligation && (!state.within || state.within->ns < window_ns)) return true;
    bool fails = false;
    for (const Kind kind : kEveryKind) {
      for (const Case& action : state.cases[kind]) fails |= action.effect != Effect::kNone;
    }
    return fails;
  };
  std::vector<std::string> warnings;
  for (const CompiledMonitor& monitor : compiled_) {
    for (const Rule& rule : monitor.rules) {
      if (rule.timed.empty() || std::ranges::any_of(rule.states, can_fail)) continue;
      warnings.push_back(fmt::format(
          "rule {}.{} cannot miss its deadline of {} in so short a window; lengthen --for, or shorten "
          "the deadline",
          monitor.name, rule.name, rule.states[rule.timed.front()].within->text));
    }
  }
  return warnings;
}

}  // namespace riarc::monitor
