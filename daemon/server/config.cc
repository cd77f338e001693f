#include "server/config.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <grp.h>

#include <array>
#include <charconv>
#include <filesystem>

#include "base/error.h"
#include "base/text.h"
#include "engine/monitor_files.h"
#include "server/listener.h"
#include "server/log.h"

namespace riarc::server {
namespace {

constexpr std::size_t kMaxConfigBytes = std::size_t{1} << 20U;

bool is_absent(const char* path) {
  std::error_code error;
  return !std::filesystem::exists(path, error) && !error;
}

std::string read_config(const std::string& path) {
  const auto failure = [&](int number) {
    return os_error("cannot read the configuration " + quote(path), number,
                    "Check the name, and that riarcd's user may read it.");
  };
  const proto::Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) throw failure(errno);
  std::string text;
  std::array<char, 16384> piece{};
  for (ssize_t count = 0; (count = TEMP_FAILURE_RETRY(read(file.get(), piece.data(), piece.size()))) != 0;) {
    if (count < 0) throw failure(errno);
    text.append(piece.data(), count);
    if (text.size() > kMaxConfigBytes) throw Error(quote(path) + " is over 1 MiB", "Check the name.");
  }
  return text;
}

template <typename Value>
std::optional<Value> either(const std::optional<Value>& first, const std::optional<Value>& second) {
  return first ? first : second;
}

}  // namespace

std::optional<gid_t> find_group(const std::string& name) {
  gid_t number = 0;
  const auto [end, error] = std::from_chars(name.data(), name.data() + name.size(), number);
  if (error == std::errc{} && end == name.data() + name.size()) return number;
  std::vector<char> room(std::size_t{1} << 20U);
  group entry{};
  group* found = nullptr;
  getgrnam_r(name.c_str(), &entry, room.data(), room.size(), &found);
  return found != nullptr ? std::optional(entry.gr_gid) : std::nullopt;
}

Config load_config(const DaemonOptions& options) {
  const std::string path = options.config.value_or(kDefaultConfig);
  const ConfigFile file =
      !options.config && is_absent(kDefaultConfig) ? ConfigFile{} : parse_config(read_config(path), path);
  const CommonSettings& given = options.common;
  const std::optional<std::string> monitors = either(given.monitors, file.common.monitors);
  // A daemon that is tried out on another socket must not take the service's verdicts and watches.
  const bool has_other_socket = given.socket && *given.socket != proto::kDefaultSocket;
  Config config{.socket = either(given.socket, file.common.socket).value_or(proto::kDefaultSocket),
                .state_dir = either(given.state_dir, file.common.state_dir)
                                 .value_or(has_other_socket ? *given.socket + ".state" : kDefaultStateDir),
                .monitors_folder = monitors.value_or(kDefaultMonitors),
                .folder = std::filesystem::path(path).parent_path(),
                .engine = {.threads = either(given.threads, file.common.threads).value_or(0),
                           .buffer_bytes = either(given.buffer_bytes, file.common.buffer_bytes)
                                               .value_or(EngineOptions{}.buffer_bytes)},
                .group = file.group ? file.group : find_group(kDefaultGroup),
                .retention = file.retention,
                .metrics = file.metrics,
                .watches = file.watches};
  check_socket_path(config.socket);
  if (config.state_dir.empty()) throw Error("the state folder's name is empty", "Name one with --state-dir.");
  config.monitors = !monitors && is_absent(kDefaultMonitors) ? load_monitors({})
                                                             : load_monitor_folder(config.monitors_folder);
  log_lines(config.monitors->warnings());
  for (ConfiguredWatch& watch : config.watches) {
    try {
      for (const std::string& entry : watch.monitor_entries)
        watch.monitors.push_back(find_watch_monitor(config, entry));
      log_lines(compile_sources(watch.monitors)->warnings());
    } catch (const Error& error) {
      throw Error(fmt::format("{}: the monitors of {} {}: {}", escape(path), watch.type, quote(watch.name),
                              error.what()),
                  error.remedy());
    }
  }
  return config;
}

MonitorSource find_watch_monitor(const Config& config, const std::string& entry) {
  return find_monitor(entry, {config.folder.empty() ? "." : config.folder, config.monitors_folder});
}

void require_reloadable(const Config& running, const Config& next) {
  const auto fixed = std::to_array<std::pair<const char*, bool>>({
      {"socket", running.socket == next.socket},
      {"state_dir", running.state_dir == next.state_dir},
      {"threads", running.engine.threads == next.engine.threads},
      {"buffer", running.engine.buffer_bytes == next.engine.buffer_bytes},
      {"group", running.group == next.group},
      {"metrics.listen", running.metrics == next.metrics},
  });
  for (const auto& [key, same] : fixed) {
    if (!same)
      throw Error(fmt::format("`{}` cannot change while riarcd runs", key),
                  "Restart it, or undo the change.");
  }
}

}  // namespace riarc::server
