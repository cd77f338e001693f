#include "monitor/program/monitor_set.h"

#include "monitor/program/machine.h"

namespace riarc::monitor {

// These are here so that users of the header need not know the compiled types.
MonitorSet::MonitorSet() = default;
MonitorSet::~MonitorSet() = default;

}  // namespace riarc::monitor
