// Keeps the watches that have not finished, each with its generations of monitors (monitor_generation.h). It
// passes a watch's events on to its recorder, and to the generations that reloads have added. Only the
// source's thread uses it.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "engine/reload_feed.h"
#include "monitor/program/monitor_set.h"

namespace riarc::engine {

class ActiveWatches final : public EventListener {
 public:
  struct Entry {
    std::shared_ptr<MonitorGeneration> first;
    std::vector<std::unique_ptr<ReloadFeed>> feeds;  // each runs at least one monitor
  };

  ActiveWatches(TracerPool& pool, MailboxWriter& writer, const source::Sequencer& sequencer,
                VerdictQueue& verdicts)
      : pool_(pool), writer_(writer), sequencer_(sequencer), verdicts_(verdicts) {}

  void add(const std::shared_ptr<Watch>& watch);
  Entry remove(WatchId id);
  const std::map<WatchId, Entry>& all() const { return entries_; }

  // Starts a root tracer in each generation for a process with no traced parent. Returns the first
  // generation's.
  TracerId start_root(WatchId id, ProcessId root, Pid pid);
  // Serves a detach request from a generation that a reload added. The source serves those of the first.
  void preempt(const MonitorGeneration& generation, const Detach& request, TracerId dispatcher);

  // The two halves of a reload. In between, the probes must come to capture what the new monitors read.
  void drop_monitors_not_in(const WatchMonitors& monitors, std::uint64_t now_ns);
  void add_monitors(const WatchMonitors& monitors);

  bool listening() const override { return listeners_ > 0; }
  void on_event(const Watch& watch, const Event& event) override;
  bool settle(std::uint64_t time_ns, bool gaps_wait) override;

 private:
  void count_listeners();

  TracerPool& pool_;
  MailboxWriter& writer_;
  const source::Sequencer& sequencer_;
  VerdictQueue& verdicts_;
  std::map<WatchId, Entry> entries_;
  std::size_t listeners_ = 0;  // recorders and reload feeds
  std::uint64_t settled_ns_ = 0;
};

}  // namespace riarc::engine
