#include "engine/ready.h"

#include <algorithm>
#include <array>
#include <string>

namespace riarc {

std::span<const ReadyMonitor> ready_monitors() {
  static constexpr auto kAll = std::to_array<ReadyMonitor>({
#include <ready_monitors.inc>
  });
  return kAll;
}

const ReadyMonitor* find_ready_monitor(std::string_view name) {
  std::string dashed(name);
  std::ranges::replace(dashed, '_', '-');
  const auto found = std::ranges::find(ready_monitors(), dashed, &ReadyMonitor::name);
  return found != ready_monitors().end() ? &*found : nullptr;
}

}  // namespace riarc
