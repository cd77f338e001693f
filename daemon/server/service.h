// The daemon behind the socket: it owns the engine, the store and the watches, and does what each call asks.
//
// Once it is made, the configured watches are tracing. Its methods are for the socket's thread.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <set>

#include "monitor/program/monitor_set.h"
#include "server/config.h"
#include "server/heartbeat.h"
#include "server/metrics.h"
#include "server/observer.h"
#include "server/server.h"
#include "server/verdict_journal.h"
#include "server/watchlist.h"

namespace riarc::v1 {
class StartWatch;
}  // namespace riarc::v1

namespace riarc::server {

class Service : public Handler {
 public:
  Service(DaemonOptions options, Config config, Server& server);
  ~Service() override;

  void admit(const Peer& peer) override;
  Answer call(const v1::Request& request, const Peer& peer) override;
  void stop() override;

  // Reads the configuration and the monitors again. If it throws, nothing has changed.
  void reload();

 private:
  // A copy, for the metrics' thread, of what only the socket's thread may read.
  struct Summary {
    WatchMonitors monitors;
    std::size_t watches = 0;
    std::size_t waiting = 0;
    std::string reload_fault;
  };

  Answer answer(const v1::Request& request, const Peer& peer);
  Answer watch(const v1::StartWatch& request, const Peer& peer);
  Answer unwatch(WatchId id);
  Answer watches() const;
  Answer monitors() const;
  Answer verdicts(const v1::ListVerdicts& query) const;
  Answer status();

  void finished(WatchId id);
  void on_heartbeat();
  void reserve_process_ids();
  void update_summary();
  v1::Status current_status() const;
  std::string metrics_text() const;
  void shut_down();

  const DaemonOptions options_;
  Config config_;
  Server& server_;
  const std::int64_t started_unix_ns_ = store::now_unix_ns();
  mutable std::mutex summary_mutex_;
  Summary summary_;
  std::string reload_fault_;
  std::set<WatchId> ending_;  // from an unwatch until the watch's last verdict
  std::uint64_t beats_ = 0;
  std::atomic<bool> beat_posted_ = false;

  // The order matters: each of these uses those above it, also from its own threads.
  VerdictJournal journal_;
  store::Store store_;
  VerdictService verdicts_;
  ProcessId first_process_;
  std::unique_ptr<Engine> engine_;
  std::shared_ptr<DaemonObserver> observer_;
  Watchlist watchlist_;
  std::optional<Heartbeat> heartbeat_;
  std::optional<MetricsServer> metrics_;
};

}  // namespace riarc::server
