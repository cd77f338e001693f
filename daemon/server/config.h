// The daemon's settings: defaults, then the TOML file, then the command line. All is checked before any is
// used.
#pragma once

#include <netinet/in.h>
#include <sys/types.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/engine.h"
#include "monitor/program/monitor_set.h"
#include "proto/socket.h"
#include "store/records.h"

namespace riarc::server {

inline constexpr const char* kDefaultConfig = "/etc/riarc/riarc.toml";
inline constexpr const char* kDefaultMonitors = "/etc/riarc/monitors";
inline constexpr const char* kDefaultStateDir = "/var/lib/riarc";
inline constexpr const char* kDefaultGroup = "riarc";

// What the file and the command line can both set. A default path or group need not exist.
struct CommonSettings {
  std::optional<std::string> socket;
  std::optional<std::string> state_dir;
  std::optional<std::string> monitors;
  std::optional<unsigned> threads;
  std::optional<std::size_t> buffer_bytes;
};

struct ConfiguredWatch {
  std::string type;  // "unit" or "cgroup"
  std::string name;
  std::vector<std::string> monitor_entries;  // as they are written
  std::vector<MonitorSource> monitors;       // what load_config() found for them
  bool tls = false;
};

struct LoopbackAddress {
  std::string ip;
  std::uint16_t port = 0;

  friend bool operator==(const LoopbackAddress&, const LoopbackAddress&) = default;
};

struct ConfigFile {
  CommonSettings common;
  std::optional<gid_t> group;
  store::Retention retention;
  std::optional<LoopbackAddress> metrics;
  std::vector<ConfiguredWatch> watches;
};

// Throws Error with the file's name and the line.
ConfigFile parse_config(std::string_view text, const std::string& path);

struct DaemonOptions {
  std::optional<std::string> config;
  CommonSettings common;
};

struct Config {
  std::string socket;
  std::string state_dir;
  std::string monitors_folder;
  std::string folder;  // of the configuration file
  EngineOptions engine;
  std::optional<gid_t> group;  // whose members may read
  store::Retention retention;
  std::optional<LoopbackAddress> metrics;
  std::vector<ConfiguredWatch> watches;
  std::shared_ptr<const monitor::MonitorSet> monitors;
};

// Reads the file and the monitors. Needs no privilege, and changes nothing.
Config load_config(const DaemonOptions& options);

// Finds an entry of a watch's `monitors`: a file beside the configuration or in the monitors folder, or a
// ready one.
MonitorSource find_watch_monitor(const Config& config, const std::string& entry);

// Throws if `next` differs in what only a restart can change.
void require_reloadable(const Config& running, const Config& next);

// A group's name or number.
std::optional<gid_t> find_group(const std::string& name);

}  // namespace riarc::server
