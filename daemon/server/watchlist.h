// The watches that the daemon is meant to have, kept in step with the engine and the store.
//
// A watch of a unit or cgroup that was configured, or left by the last daemon, and cannot start now is not
// forgotten: it waits, and says why. For the socket's thread only.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "engine/engine.h"
#include "event/target.h"
#include "monitor/program/monitor_set.h"
#include "server/config.h"
#include "server/log.h"
#include "server/watch_counts.h"
#include "store/store.h"

namespace riarc::server {

inline constexpr std::size_t kMaxSavedRoots = 64;

class Watchlist {
 public:
  struct Waiting {
    WatchId id = 0;  // the id that it had with the last daemon, or 0
    store::SavedWatch watch;
    std::string why;
  };

  // What a reload will give the running watches.
  struct Plan {
    WatchMonitors monitors;
    std::map<WatchId, std::vector<MonitorSource>> sources;
  };

  // `common` is the spec of every watch, but for its label and any monitors of its own.
  Watchlist(Engine& engine, store::Store& store, WatchCounts& counts, WatchSpec common);

  // Called at the start. If the last daemon did not stop in order, stores a verdict for each of its watches.
  void record_interruptions();
  // Called at the start. Starts the configured watches, and those that the last daemon had.
  void restore(const std::vector<ConfiguredWatch>& configured);
  // `watch` has the type, the label, any monitors of its own, and the name of a unit or cgroup.
  WatchId add(const Target& target, store::SavedWatch watch);
  // False if there is no such watch.
  bool remove(WatchId id, const std::string& reason);
  void finished(WatchId id);

  // Throws, and changes nothing, if a watch that is new among these cannot be found or overlaps another.
  void check(const std::vector<ConfiguredWatch>& configured) const;
  // Reads the files of the watches' own monitors again. Throws, and changes nothing, if one is faulty.
  Plan plan_reload(const std::vector<ConfiguredWatch>& configured,
                   std::shared_ptr<const monitor::MonitorSet> common);
  void reload(const std::vector<ConfiguredWatch>& configured, Plan plan);

  void retry_waiting();
  // Stores the processes that a later daemon would have to attach to, to go on watching each tree.
  void save_roots();

  bool is_configured(WatchId id) const;
  bool reads_tls(WatchId id) const;
  const WatchMonitors& monitors() const { return monitors_; }
  // None if it has the common monitors, or is not running.
  std::vector<MonitorSource> own_monitors(WatchId id) const;
  const std::vector<Waiting>& waiting() const { return waiting_; }

 private:
  WatchId start(const Target& target, store::SavedWatch watch);
  std::vector<MonitorSource> read_files_again(std::vector<MonitorSource> sources);
  store::SavedWatch with_latest_monitors(store::SavedWatch watch);
  void restore_tree(const store::SavedWatch& watch);
  void configure(const std::vector<ConfiguredWatch>& configured);
  bool start_waiting();
  void save();

  Engine& engine_;
  store::Store& store_;
  WatchCounts& counts_;
  WatchSpec common_;
  WatchMonitors monitors_;  // a watch's own stay until it has finished
  store::SavedWatches running_;
  std::map<WatchId, std::string> cgroups_;  // of the running ones that have one
  std::vector<Waiting> waiting_;
  std::pair<std::uint64_t, std::uint64_t>
      process_counts_;  // processes in all and live, at the last save_roots()
  LimitedLog log_{"watches"};
};

}  // namespace riarc::server
