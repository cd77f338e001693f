#include "server/watchlist.h"

#include <fmt/chrono.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "base/error.h"
#include "base/text.h"
#include "event/schema.h"
#include "server/procfs.h"
#include "server/units.h"

namespace riarc::server {
namespace {

bool same_target(const store::SavedWatch& watch, const ConfiguredWatch& entry) {
  if (watch.type != entry.type) return false;
  return watch.name == entry.name || (watch.type == "unit" && (watch.name == entry.name + ".service" ||
                                                               watch.name + ".service" == entry.name));
}

// Null if there is none.
const ConfiguredWatch* entry_for(const store::SavedWatch& watch,
                                 const std::vector<ConfiguredWatch>& configured) {
  const auto found = std::ranges::find_if(
      configured, [&](const ConfiguredWatch& entry) { return same_target(watch, entry); });
  return found != configured.end() ? &*found : nullptr;
}

bool is_among(const store::SavedWatch& watch, const std::vector<ConfiguredWatch>& configured) {
  return entry_for(watch, configured) != nullptr;
}

// At boot, a cgroup may not have been made yet.
Target persistent_target(const std::string& type, const std::string& name) {
  if (type == "unit") return target_of_unit(name);
  return {.type = Target::Type::kCgroup, .cgroup = name, .may_be_absent = true};
}

bool cgroups_overlap(const std::string& first, const std::string& second) {
  const std::string one = (std::filesystem::path("/") / first / "").lexically_normal();
  const std::string other = (std::filesystem::path("/") / second / "").lexically_normal();
  return one.starts_with(other) || other.starts_with(one);
}

// Unlike the label, this never holds a command's arguments.
std::string target_text(const store::SavedWatch& watch) {
  if (watch.type != "tree") return watch.type + ' ' + watch.name;
  return fmt::format("pid {}", watch.roots.empty() ? 0 : watch.roots.front().pid);
}

// The verdict leaves out the watch's label, which may hold a command's arguments.
store::Row interruption(WatchId id, const store::SavedWatch& watch, std::int64_t last_alive_unix_ns) {
  const Pid pid = watch.roots.empty() ? 0 : watch.roots.front().pid;
  const std::string what =
      watch.type == "tree" ? fmt::format("pid {}", pid) : watch.type + ' ' + quote(watch.name);
  return store::daemon_verdict(
      "interrupted",
      fmt::format("monitoring of {} was interrupted: riarcd ended without stopping, some time after "
                  "{:%Y-%m-%dT%H:%M:%SZ}, and the rules that were open have no verdict",
                  what, fmt::gmtime(last_alive_unix_ns / 1'000'000'000)),
      id, pid);
}

}  // namespace

Watchlist::Watchlist(Engine& engine, store::Store& store, WatchCounts& counts, WatchSpec common)
    : engine_(engine),
      store_(store),
      counts_(counts),
      common_(std::move(common)),
      monitors_{std::move(common_.monitors)} {}

void Watchlist::record_interruptions() {
  if (!store_.initial_state().running) return;
  for (const auto& [id, watch] : store_.initial_state().watches)
    store_.add(interruption(id, watch, store_.last_alive_unix_ns()));
}

void Watchlist::restore(const std::vector<ConfiguredWatch>& configured) {
  const store::State& found = store_.initial_state();
  for (const auto& [id, watch] : found.watches) {
    if (watch.type != "tree") waiting_.push_back({id, with_latest_monitors(watch)});
  }
  configure(configured);
  for (const auto& [id, watch] : found.watches) {
    if (watch.type == "tree" && watch.name == boot_id()) restore_tree(with_latest_monitors(watch));
  }
  save();
}

std::vector<MonitorSource> Watchlist::read_files_again(std::vector<MonitorSource> sources) {
  for (MonitorSource& source : sources) {
    if (!read_again(source))
      log_.write(Level::kWarning,
                 fmt::format("cannot read {}, so its watch keeps the copy", quote(source.name)));
  }
  return sources;
}

// A file that has become faulty must not leave its service unwatched.
store::SavedWatch Watchlist::with_latest_monitors(store::SavedWatch watch) {
  if (watch.configured) return watch;
  try {
    std::vector<MonitorSource> latest = read_files_again(watch.monitors);
    compile_sources(latest);
    watch.monitors = std::move(latest);
  } catch (const Error& error) {
    log_.write(Level::kWarning, fmt::format("the watch of {} keeps its monitors as they were: {}",
                                            target_text(watch), error.what()));
  }
  return watch;
}

// Where the root has gone, each of the subtrees that it left becomes a watch.
void Watchlist::restore_tree(const store::SavedWatch& watch) {
  for (const store::ProcessIdentity& root : watch.roots) {
    if (identify(root.pid) != root) continue;
    try {
      start({.type = Target::Type::kRunning, .pid = root.pid},
            {.type = "tree", .label = watch.label, .monitors = watch.monitors, .tls = watch.tls});
    } catch (const Error& error) {
      log_.write(Level::kWarning,
                 fmt::format("cannot take up the watch of pid {}: {}", root.pid, error.what()));
    }
  }
}

WatchId Watchlist::add(const Target& target, store::SavedWatch watch) {
  const WatchId id = start(target, std::move(watch));
  save();
  return id;
}

WatchId Watchlist::start(const Target& target, store::SavedWatch watch) {
  if (watch.type == "tree") {
    watch.name = boot_id();
    watch.roots = {identify(target.pid).value_or(store::ProcessIdentity{.pid = target.pid})};
  }
  WatchSpec spec = common_;
  spec.label = watch.label;
  if (watch.tls) spec.capture = capture_with(spec.capture.kinds | kClearTextKinds, 0);
  spec.monitors = watch.monitors.empty() ? monitors_.common : compile_sources(watch.monitors);
  const WatchId id = engine_.watch(target, spec);
  if (!watch.monitors.empty()) monitors_.own[id] = spec.monitors;
  counts_.declare(id, target_text(watch), *spec.monitors);
  store_.reserve_ids(id, 0);
  const bool tree = watch.type == "tree";
  if (!tree) cgroups_[id] = target.cgroup;
  log_.write(Level::kInfo,
             fmt::format("watch {} started on {}", id,
                         tree ? fmt::format("pid {}", target.pid) : "cgroup " + quote(target.cgroup)));
  running_[id] = std::move(watch);
  return id;
}

bool Watchlist::remove(WatchId id, const std::string& reason) {
  const bool waited =
      id != 0 && std::erase_if(waiting_, [&](const Waiting& entry) { return entry.id == id; }) != 0;
  if (!waited && !engine_.unwatch(id, reason)) return false;
  running_.erase(id);
  cgroups_.erase(id);
  save();
  return true;
}

void Watchlist::finished(WatchId id) {
  log_.write(Level::kInfo, fmt::format("watch {} ended", id));
  monitors_.own.erase(id);
  counts_.end(id);
  // One that has been removed may have been in the way of its successor.
  if (!running_.contains(id)) start_waiting();
  // A watch of a cgroup finishes unasked only if the engine has lost track of its processes.
  if (auto ended = running_.extract(id); ended && cgroups_.erase(id) != 0)
    waiting_.push_back({id, std::move(ended.mapped()), "tracing broke off"});
  save();
}

void Watchlist::check(const std::vector<ConfiguredWatch>& configured) const {
  std::vector<std::pair<std::string, std::string>> taken;  // cgroups, and whose they are
  for (const auto& [id, cgroup] : cgroups_) {
    const store::SavedWatch& watch = running_.at(id);
    if (!watch.configured || is_among(watch, configured))
      taken.emplace_back(cgroup, fmt::format("watch {}", id));
  }
  for (const ConfiguredWatch& entry : configured) {
    if (std::ranges::any_of(running_, [&](const auto& known) { return same_target(known.second, entry); }) ||
        std::ranges::any_of(waiting_,
                            [&](const Waiting& known) { return same_target(known.watch, entry); })) {
      continue;
    }
    const std::string what = entry.type + ' ' + quote(entry.name);
    const std::string cgroup = persistent_target(entry.type, entry.name).cgroup;
    for (const auto& [other, owner] : taken) {
      if (cgroups_overlap(cgroup, other))
        throw Error(fmt::format("{} overlaps {}", what, owner),
                    "A daemon traces a process once: remove one of them.");
    }
    taken.emplace_back(cgroup, what);
  }
}

Watchlist::Plan Watchlist::plan_reload(const std::vector<ConfiguredWatch>& configured,
                                       std::shared_ptr<const monitor::MonitorSet> common) {
  Plan plan{{std::move(common), monitors_.own}};
  for (const auto& [id, watch] : running_) {
    const ConfiguredWatch* entry = entry_for(watch, configured);
    if (entry == nullptr && watch.configured) continue;
    const std::vector<MonitorSource>& sources = plan.sources[id] =
        entry != nullptr ? entry->monitors : read_files_again(watch.monitors);
    plan.monitors.own.erase(id);
    if (!sources.empty()) plan.monitors.own[id] = compile_sources(sources);
  }
  return plan;
}

void Watchlist::reload(const std::vector<ConfiguredWatch>& configured, Plan plan) {
  for (const auto& [id, watch] : store::SavedWatches(running_)) {
    const ConfiguredWatch* entry = entry_for(watch, configured);
    if (watch.configured && entry == nullptr) remove(id, "the watch was taken out of the configuration");
    if (entry != nullptr && entry->tls != watch.tls)
      remove(id, "the watch starts again, as its `tls` has changed");
  }
  monitors_ = std::move(plan.monitors);
  engine_.reload(monitors_);
  for (auto& [id, watch] : running_) {
    watch.monitors = std::move(plan.sources.at(id));
    counts_.declare(id, target_text(watch), *monitors_.of(id));
  }
  for (Waiting& entry : waiting_) entry.watch = with_latest_monitors(std::move(entry.watch));
  configure(configured);
  save();
}

// A watch that was started by hand becomes a configured one if the file names its target.
void Watchlist::configure(const std::vector<ConfiguredWatch>& configured) {
  std::erase_if(waiting_, [&](const Waiting& entry) {
    return entry.watch.configured && !is_among(entry.watch, configured);
  });
  for (const ConfiguredWatch& entry : configured) {
    bool known = false;
    const auto claim = [&](store::SavedWatch& watch) {
      if (!same_target(watch, entry)) return;
      known = watch.configured = true;
      watch.monitors = entry.monitors;
      watch.tls = entry.tls;
    };
    for (auto& [id, watch] : running_) claim(watch);
    for (Waiting& other : waiting_) claim(other.watch);
    if (!known)
      waiting_.push_back(
          {0, {entry.type, entry.name, entry.type + ' ' + entry.name, true, {}, entry.monitors, entry.tls}});
  }
  start_waiting();
}

void Watchlist::retry_waiting() {
  if (start_waiting()) save();
}

// Says whether any started.
bool Watchlist::start_waiting() {
  bool any = false;
  for (Waiting& entry : std::exchange(waiting_, {})) {
    try {
      start(persistent_target(entry.watch.type, entry.watch.name), entry.watch);
      any = true;
    } catch (const Error& error) {
      if (std::exchange(entry.why, error.what()) != error.what()) {
        log_.write(Level::kWarning,
                   fmt::format("cannot watch {} {} yet: {}{}", entry.watch.type, quote(entry.watch.name),
                               entry.why, error.remedy().empty() ? "" : ". " + error.remedy()));
      }
      waiting_.push_back(std::move(entry));
    }
  }
  return any;
}

void Watchlist::save_roots() {
  const Counters counters = engine_.counters();
  const std::pair process_counts{counters.processes, counters.processes_live};
  if (running_.size() == cgroups_.size() || std::exchange(process_counts_, process_counts) == process_counts)
    return;

  std::map<WatchId, std::vector<store::ProcessIdentity>> roots;
  std::set<ProcessId> live;
  // A parent's id is below its child's.
  for (const ProcessStatus& process : engine_.processes()) {
    live.insert(process.process);
    if (live.contains(process.parent) || cgroups_.contains(process.watch)) continue;
    std::vector<store::ProcessIdentity>& list = roots[process.watch];
    if (list.size() == kMaxSavedRoots) continue;
    if (const auto root = identify(process.pid)) list.push_back(*root);
  }
  bool changed = false;
  for (auto& [id, list] : roots) {
    const auto watch = running_.find(id);
    if (watch == running_.end() || list.empty() || watch->second.roots == list) continue;
    watch->second.roots = std::move(list);
    changed = true;
  }
  if (changed) save();
}

bool Watchlist::is_configured(WatchId id) const {
  return running_.contains(id) && running_.at(id).configured;
}

bool Watchlist::reads_tls(WatchId id) const {
  return running_.contains(id) && running_.at(id).tls;
}

std::vector<MonitorSource> Watchlist::own_monitors(WatchId id) const {
  return running_.contains(id) ? running_.at(id).monitors : std::vector<MonitorSource>{};
}

void Watchlist::save() {
  store::SavedWatches all = running_;
  for (const Waiting& entry : waiting_) {
    if (entry.id != 0) all[entry.id] = entry.watch;
  }
  store_.set_watches(std::move(all));
}

}  // namespace riarc::server
