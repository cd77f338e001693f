#include "engine/watches.h"

#include <algorithm>

#include "source/recording/recorder.h"

namespace riarc::engine {

void Watches::add(const std::shared_ptr<Watch>& watch) {
  const WatchSpec& spec = watch->spec;
  entries_[watch->id].first = std::make_shared<Layer>(watch, spec.monitors, true, pool_.totals(), react_);
  if (spec.recorder) spec.recorder->begin(watch->capture(spec.monitors.get()), spec.label);
  count_listeners();
}

Watches::Entry Watches::remove(WatchId id) {
  Entry entry = std::move(entries_.extract(id).mapped());
  count_listeners();
  return entry;
}

void Watches::count_listeners() {
  listeners_ = 0;
  for (const auto& [id, entry] : entries_)
    listeners_ += entry.mirrors.size() + (entry.first->watch().spec.recorder ? 1 : 0);
}

TracerId Watches::start_root(WatchId id, ProcessId root, Pid pid) {
  const Entry& entry = entries_.at(id);
  if (const auto& recorder = entry.first->watch().spec.recorder) recorder->root(root, pid);
  for (const auto& mirror : entry.mirrors) mirror->add_root(root, pid);
  ++pool_.totals().processes;
  return pool_.start_root(entry.first, root);
}

void Watches::preempt(const Layer& layer, const Detach& request, TracerId dispatcher) {
  for (const auto& mirror : entries_.at(layer.watch().id).mirrors) {
    if (&mirror->layer() == &layer) return mirror->preempt(request, dispatcher);
  }
  // The mirror has been dropped, and gave each of its processes an end before that.
  courier_.deliver(dispatcher, request);
}

void Watches::drop_monitors_not_in(const monitor::MonitorSet& monitors) {
  const auto gone = [&](const monitor::MonitorInfo& old) {
    return std::ranges::count(monitors.monitors(), old.definition, &monitor::MonitorInfo::definition) == 0;
  };
  for (auto& [id, entry] : entries_) {
    entry.first->disable_if(gone);
    std::erase_if(entry.mirrors, [&, watch = id](const std::unique_ptr<Mirror>& mirror) {
      mirror->layer().disable_if(gone);
      if (mirror->layer().runs_any()) return false;
      mirror->sequencer().end(watch, kUnloadedReason, settled_ns_);
      return true;
    });
  }
  count_listeners();
  pool_.wake_all();
}

void Watches::add_monitors(const std::shared_ptr<const monitor::MonitorSet>& monitors) {
  for (auto& [id, watch_entry] : entries_) {
    Entry& entry = watch_entry;
    // With no tracer left it has finished, though it has yet to be removed.
    if (!entry.first->monitors() || !entry.first->watch().hold()) continue;
    auto layer =
        std::make_shared<Layer>(entry.first->shared_watch(), monitors, false, pool_.totals(), react_);
    layer->disable_if([&](const monitor::MonitorInfo& monitor) {
      return entry.first->runs(monitor) || std::ranges::any_of(entry.mirrors, [&](const auto& mirror) {
               return mirror->layer().runs(monitor);
             });
    });
    if (layer->runs_any())
      entry.mirrors.push_back(std::make_unique<Mirror>(layer, pool_, courier_, sequencer_, settled_ns_));
    pool_.release(layer->watch());
  }
  count_listeners();
}

void Watches::hear(const Watch& watch, const Event& event) {
  if (watch.spec.recorder) watch.spec.recorder->event(event);
  for (const auto& mirror : entries_.at(watch.id).mirrors) mirror->copy(event);
}

bool Watches::settle(std::uint64_t time_ns, bool gaps_wait) {
  settled_ns_ = time_ns;
  if (!listening()) return false;
  bool mirrored_gaps_wait = false;
  for (const auto& [id, entry] : entries_) {
    // A gap that waits for room keeps its earlier time.
    const auto& recorder = entry.first->watch().spec.recorder;
    if (recorder && !gaps_wait) recorder->settled(time_ns);
    for (const auto& mirror : entry.mirrors) {
      mirror->sequencer().settle(time_ns);
      mirrored_gaps_wait |= mirror->sequencer().has_waiting_gaps();
    }
  }
  return mirrored_gaps_wait;
}

}  // namespace riarc::engine
