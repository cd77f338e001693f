#include "engine/monitor_generation.h"

#include "engine/verdict_queue.h"

namespace riarc::engine {

MonitorGeneration::MonitorGeneration(std::shared_ptr<Watch> watch,
                                     std::shared_ptr<const monitor::MonitorSet> monitors, bool first,
                                     Totals& totals, VerdictQueue& verdicts)
    : watch_(std::move(watch)),
      monitors_(std::move(monitors)),
      first_(first),
      totals_(totals),
      verdicts_(verdicts),
      flags_(monitors_ ? monitors_->monitors().size() : 0) {}

void MonitorGeneration::report(Verdict verdict) {
  verdicts_.report(watch_, std::move(verdict));
}

void MonitorGeneration::react(ProcessId process, int signal) {
  verdicts_.react(process, signal);
}

void MonitorGeneration::count(const std::string& monitor, const std::string& rule,
                              const RuleActivity& added) {
  if (added.violations != 0) totals_.violations += added.violations;
  watch_->spec.observer->on_activity(watch_->id, monitor, rule, added);
}

void MonitorGeneration::selected(std::size_t monitor) {
  if (!flags_.at(monitor).selected) flags_[monitor].selected = true;
}

void MonitorGeneration::disable_if(const std::function<bool(const monitor::MonitorInfo&)>& drop,
                                   std::uint64_t now_ns) {
  for (std::size_t i = 0; i < flags_.size(); ++i) {
    if (!enabled(i) || !drop(monitors_->monitors()[i])) continue;
    disabled_ns_ = now_ns;
    flags_[i].disabled = true;
    ++disabled_count_;
  }
}

bool MonitorGeneration::runs(const monitor::MonitorInfo& monitor) const {
  for (std::size_t i = 0; i < flags_.size(); ++i) {
    if (enabled(i) && monitors_->monitors()[i].definition == monitor.definition) return true;
  }
  return false;
}

bool MonitorGeneration::runs_any() const {
  return disabled_count_ < flags_.size();
}

std::vector<std::string> MonitorGeneration::unused_monitors() const {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < flags_.size(); ++i) {
    if (!flags_[i].selected) names.push_back(monitors_->monitors()[i].name);
  }
  return names;
}

}  // namespace riarc::engine
