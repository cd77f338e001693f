// Reads monitors from disk. Either all of them load, or Error says what is wrong with each.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engine/ready.h"
#include "monitor/program/monitor_set.h"

namespace riarc {

// Each entry is a file or the name of a ready monitor, and may go on with `:key=value,key=value`.
std::shared_ptr<const monitor::MonitorSet> load_monitors(const std::vector<std::string>& names);

// The same entries without their settings.
std::vector<std::string> monitor_file_names(const std::vector<std::string>& names);

// With its defaults, whatever files there are.
std::shared_ptr<const monitor::MonitorSet> load_ready_monitor(const ReadyMonitor& ready);

// Every *.riarc in the folder, in the order of their names.
std::shared_ptr<const monitor::MonitorSet> load_monitor_folder(const std::string& folder);

}  // namespace riarc
