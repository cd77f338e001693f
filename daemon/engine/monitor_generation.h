// A generation is the monitors that were loaded for a watch at one time. One network of tracers runs them,
// and reports their verdicts here. A watch begins with one generation. A reload switches off the monitors
// that it removes or changes, and puts the new ones in a further generation (reload_feed.h).
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "engine/watch.h"
#include "monitor/program/monitor_set.h"
#include "monitor/run/verdict.h"

namespace riarc::engine {

class VerdictQueue;

inline constexpr std::string_view kUnloadedReason = "a reload removed or changed the monitor";

class MonitorGeneration final : public VerdictSink {
 public:
  // `monitors` is null if there are none. Every generation sees the same events, so only the `first` counts
  // them and shows them to the watch's observer.
  MonitorGeneration(std::shared_ptr<Watch> watch, std::shared_ptr<const monitor::MonitorSet> monitors,
                    bool first, Totals& totals, VerdictQueue& verdicts);

  void report(Verdict verdict) override;
  void count(const std::string& monitor, const std::string& rule, const RuleActivity& added) override;
  void count_requests(const std::string& monitor, const RequestCounts& added) override {
    watch_->spec.observer->on_requests(monitor, added);
  }
  void react(ProcessId process, int signal) override;
  void selected(std::size_t monitor) override;
  bool enabled(std::size_t monitor) const override { return !flags_[monitor].disabled; }

  // Switches off the monitors for which `drop` holds. Tracers end their instances at their next turn.
  void disable_if(const std::function<bool(const monitor::MonitorInfo&)>& drop, std::uint64_t now_ns);
  std::uint64_t disabled_ns() const { return disabled_ns_; }
  // Rises with each monitor switched off.
  std::uint64_t disabled_count() const { return disabled_count_; }
  bool runs(const monitor::MonitorInfo& monitor) const;
  bool runs_any() const;
  std::vector<std::string> unused_monitors() const;

  Watch& watch() const { return *watch_; }
  const std::shared_ptr<Watch>& shared_watch() const { return watch_; }
  const std::shared_ptr<const monitor::MonitorSet>& monitors() const { return monitors_; }
  bool first() const { return first_; }

 private:
  struct Flags {
    std::atomic<bool> selected;
    std::atomic<bool> disabled;
  };

  std::shared_ptr<Watch> watch_;
  std::shared_ptr<const monitor::MonitorSet> monitors_;
  bool first_;
  Totals& totals_;
  VerdictQueue& verdicts_;
  std::vector<Flags> flags_;  // by monitor
  Count disabled_count_;
  Count disabled_ns_;  // when a monitor was last switched off
};

}  // namespace riarc::engine
