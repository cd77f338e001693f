// riarc's commands, with their options already parsed. Each returns its exit status or throws.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "client/view/report.h"
#include "engine/engine.h"
#include "monitor/run/verdict.h"
#include "proto/socket.h"

namespace riarc::cli {

// The engine runs in this process.

struct LiveOptions {
  std::vector<std::string> command;
  Pid pid = 0;  // to attach to, in place of a command
  std::optional<std::string> user;
  std::string record;           // a file, if there is to be a recording
  std::uint64_t window_ns = 0;  // of --for; 0 to follow the tree to its end
  EngineOptions engine;
  ReportOptions report;
};

struct RunOptions {
  std::vector<std::string> monitors;
  bool stop_on_violation = false;
  // For a recording: as much as a monitor sees unless it asks for more.
  std::uint32_t payload_bytes = monitor::kDefaultPayloadBytes;
};

struct TraceOptions {
  std::optional<std::uint32_t> payload_bytes;
  Placement placement = Placement::kEach;
};

int run_command(const LiveOptions& live, const RunOptions& options);
int trace_command(const LiveOptions& live, const TraceOptions& options);
int live_requests_command(const LiveOptions& live);
int replay_command(const std::string& path, const std::vector<std::string>& monitor_files,
                   const EngineOptions& engine_options, ReportOptions options);
int events_command(const std::string& path, bool json, KindSet with);
// Of the options, only `output` and `json` are read.
int requests_command(const std::string& path, const ReportOptions& options);
int check_command(const std::vector<std::string>& files);
int doctor_command(bool json);
// Lists the ready monitors, or prints the one named.
int ready_command(const std::string& name, bool as_json);

// These ask the daemon.

struct RemoteOptions {
  std::string socket = proto::kDefaultSocket;
  bool json = false;
};

struct VerdictsOptions {
  bool follow = false;
  bool all = false;  // a row for each verdict of a stop, too
  WatchId watch = 0;
  std::uint64_t after = 0;
  std::uint64_t limit = 0;  // 0: all
  std::string monitor;
  std::optional<Outcome> outcome;
  Pid pid = 0;
  std::optional<std::int64_t> since_unix_ns;
};

// One of them is set.
struct AttachOptions {
  Pid pid = 0;
  std::string unit;
  std::string cgroup;
};

struct WatchOptions {
  std::vector<std::string> monitors;
  bool tls = false;
};

int watch_command(const RemoteOptions& remote, const std::vector<std::string>& command,
                  const WatchOptions& options);
int attach_command(const RemoteOptions& remote, const AttachOptions& target, const WatchOptions& options);
int reload_command(const RemoteOptions& remote);
int unwatch_command(const RemoteOptions& remote, WatchId id);
int watches_command(const RemoteOptions& remote);
int monitors_command(const RemoteOptions& remote);
int status_command(const RemoteOptions& remote);
int verdicts_command(const RemoteOptions& remote, const VerdictsOptions& options);
int explain_command(const RemoteOptions& remote, std::uint64_t id);

}  // namespace riarc::cli
