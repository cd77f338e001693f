// Reads monitors from disk. Either all of them load, or Error says what is wrong with each.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/ready.h"
#include "monitor/program/monitor_set.h"

namespace riarc {

// Each entry is a file or the name of a ready monitor, and may go on with `:key=value,key=value`.
std::shared_ptr<const monitor::MonitorSet> load_monitors(const std::vector<std::string>& names);

// One such entry in a form that can be sent to the daemon and stored there.
struct MonitorSource {
  std::string name;                 // a file's absolute path, or a ready monitor's name
  std::string settings;             // `key=value,key=value`, or ""
  std::optional<std::string> text;  // of a file, when it was last read

  std::string entry() const { return settings.empty() ? name : name + ':' + settings; }
};
inline constexpr std::size_t kMaxWatchMonitors = 64;

// Looks for a file in each of the folders, and then for a ready monitor.
MonitorSource find_monitor(const std::string& entry, const std::vector<std::string>& folders);
// Reads a file again. False if that cannot be done, in which case the source keeps its text.
bool read_again(MonitorSource& source);
// Reads no file.
std::shared_ptr<const monitor::MonitorSet> compile_sources(const std::vector<MonitorSource>& sources);

// The same entries without their settings.
std::vector<std::string> monitor_file_names(const std::vector<std::string>& names);

// With its defaults, whatever files there are.
std::shared_ptr<const monitor::MonitorSet> load_ready_monitor(const ReadyMonitor& ready);

// Every *.riarc in the folder, in the order of their names.
std::shared_ptr<const monitor::MonitorSet> load_monitor_folder(const std::string& folder);

}  // namespace riarc
