// Receives the verdicts and the ends of all the daemon's watches, on the engine's threads.
#pragma once

#include <chrono>
#include <functional>

#include "engine/engine.h"
#include "monitor/run/verdict.h"
#include "server/log.h"
#include "server/request_metrics.h"
#include "server/verdict_service.h"

namespace riarc::server {

class DaemonObserver : public WatchObserver {
 public:
  DaemonObserver(const Engine& engine, VerdictService& verdicts, std::function<void(WatchId)> finished)
      : skew_ns_(engine.wall_time_ns(0) - boot_unix_ns()),
        verdicts_(verdicts),
        finished_(std::move(finished)) {}

  // Turns an event's time into wall-clock time. An observer may not call the engine for that, and a fixed
  // offset would go wrong if the wall clock were set while the daemon runs.
  std::int64_t unix_ns(std::uint64_t time_ns) const {
    return static_cast<std::int64_t>(time_ns) + boot_unix_ns() + skew_ns_;
  }

  void on_verdict(WatchId watch, Verdict verdict) override {
    const std::int64_t when = unix_ns(verdict.time_ns);
    verdicts_.record(watch, when, std::move(verdict));
  }

  void on_activity(WatchId watch, const std::string& monitor, const std::string& rule,
                   const RuleActivity& added) override {
    verdicts_.count(watch, {monitor, rule}, added);
  }

  void on_requests(const std::string& monitor, const RequestCounts& added) override {
    requests_.add(monitor, added);
  }
  const RequestMetrics& requests() const { return requests_; }

  void on_warning(const std::string& warning) override { tls_log_.write(Level::kWarning, warning); }

  // A daemon's monitors are for many programs, so it is no surprise when a watch uses few of them.
  void on_finished(WatchId watch, const std::vector<std::string>& /*unused*/) override { finished_(watch); }

 private:
  static std::int64_t boot_unix_ns() {
    return store::now_unix_ns() -
           std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  std::int64_t skew_ns_;
  VerdictService& verdicts_;
  std::function<void(WatchId)> finished_;
  RequestMetrics requests_;
  LimitedLog tls_log_{"TLS libraries"};
};

}  // namespace riarc::server
