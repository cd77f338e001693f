// Reads monitors from disk. Either all of them load, or Error says what is wrong with each.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "monitor/program/monitor_set.h"

namespace riarc {

// Each entry is a file, or the name of a ready monitor.
std::shared_ptr<const monitor::MonitorSet> load_monitors(const std::vector<std::string>& names);

// Every *.riarc in the folder, in the order of their names.
std::shared_ptr<const monitor::MonitorSet> load_monitor_folder(const std::string& folder);

}  // namespace riarc
