// The monitors of packaging/monitors, built in.
#pragma once

#include <span>
#include <string_view>

namespace riarc {

struct ReadyMonitor {
  std::string_view name;  // its file's, without ".riarc"
  std::string_view text;

  // The comment on its first line.
  std::string_view summary() const { return text.substr(2, text.find('\n') - 2); }
};

// In the order of their names.
std::span<const ReadyMonitor> ready_monitors();
// '_' stands for '-', as in the monitor's own name. Null if there is none.
const ReadyMonitor* find_ready_monitor(std::string_view name);

}  // namespace riarc
