#include "engine/active_watches.h"

#include <algorithm>

#include "source/recording/recorder.h"

namespace riarc::engine {

void ActiveWatches::add(const std::shared_ptr<Watch>& watch) {
  const WatchSpec& spec = watch->spec;
  entries_[watch->id].first =
      std::make_shared<MonitorGeneration>(watch, spec.monitors, true, pool_.totals(), verdicts_);
  if (spec.recorder) spec.recorder->begin(watch->capture(spec.monitors.get()), spec.label);
  count_listeners();
}

ActiveWatches::Entry ActiveWatches::remove(WatchId id) {
  Entry entry = std::move(entries_.extract(id).mapped());
  count_listeners();
  return entry;
}

void ActiveWatches::count_listeners() {
  listeners_ = 0;
  for (const auto& [id, entry] : entries_)
    listeners_ += entry.feeds.size() + (entry.first->watch().spec.recorder ? 1 : 0);
}

TracerId ActiveWatches::start_root(WatchId id, ProcessId root, Pid pid) {
  const Entry& entry = entries_.at(id);
  if (const auto& recorder = entry.first->watch().spec.recorder) recorder->root(root, pid);
  for (const auto& feed : entry.feeds) feed->add_root(root, pid);
  ++pool_.totals().processes;
  return pool_.start_root(entry.first, root);
}

void ActiveWatches::preempt(const MonitorGeneration& generation, const Detach& request, TracerId dispatcher) {
  for (const auto& feed : entries_.at(generation.watch().id).feeds) {
    if (&feed->generation() == &generation) return feed->preempt(request, dispatcher);
  }
  // A reload has dropped this generation's feed, after ending each of its processes. No event can follow, so
  // the request need not wait.
  writer_.deliver(dispatcher, request);
}

void ActiveWatches::drop_monitors_not_in(const WatchMonitors& monitors, std::uint64_t now_ns) {
  for (auto& [id, entry] : entries_) {
    const std::vector<monitor::MonitorInfo>& kept = monitors.of(id)->monitors();
    const auto gone = [&](const monitor::MonitorInfo& old) {
      return std::ranges::count(kept, old.definition, &monitor::MonitorInfo::definition) == 0;
    };
    entry.first->disable_if(gone, now_ns);
    std::erase_if(entry.feeds, [&, watch = id](const std::unique_ptr<ReloadFeed>& feed) {
      feed->generation().disable_if(gone, now_ns);
      if (feed->generation().runs_any()) return false;
      feed->sequencer().end(watch, kUnloadedReason, now_ns);
      return true;
    });
  }
  count_listeners();
  pool_.wake_all();
}

void ActiveWatches::add_monitors(const WatchMonitors& monitors) {
  for (auto& [id, watch_entry] : entries_) {
    Entry& entry = watch_entry;
    // A watch that cannot be held has finished, and only waits to be removed.
    if (!entry.first->monitors() || !entry.first->watch().hold()) continue;
    auto generation = std::make_shared<MonitorGeneration>(entry.first->shared_watch(), monitors.of(id), false,
                                                          pool_.totals(), verdicts_);
    generation->disable_if(
        [&](const monitor::MonitorInfo& monitor) {
          return entry.first->runs(monitor) || std::ranges::any_of(entry.feeds, [&](const auto& feed) {
                   return feed->generation().runs(monitor);
                 });
        },
        settled_ns_);
    if (generation->runs_any())
      entry.feeds.push_back(
          std::make_unique<ReloadFeed>(generation, pool_, writer_, sequencer_, settled_ns_));
    pool_.release(generation->watch());
  }
  count_listeners();
}

void ActiveWatches::on_event(const Watch& watch, const Event& event) {
  if (watch.spec.recorder) watch.spec.recorder->event(event);
  for (const auto& feed : entries_.at(watch.id).feeds) feed->copy(event);
}

bool ActiveWatches::settle(std::uint64_t time_ns, bool gaps_wait) {
  settled_ns_ = time_ns;
  if (!listening()) return false;
  bool feed_gaps_wait = false;
  for (const auto& [id, entry] : entries_) {
    // A gap that waits for room keeps its earlier time, so the recording may not call this time settled yet.
    const auto& recorder = entry.first->watch().spec.recorder;
    if (recorder && !gaps_wait) recorder->settled(time_ns);
    for (const auto& feed : entry.feeds) {
      feed->sequencer().settle(time_ns);
      feed_gaps_wait |= feed->sequencer().has_waiting_gaps();
    }
  }
  return feed_gaps_wait;
}

}  // namespace riarc::engine
