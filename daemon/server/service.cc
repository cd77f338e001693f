#include "server/service.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <mutex>
#include <set>

#include "proto/socket.h"
#include "server/answers.h"
#include "server/encode.h"
#include "server/log.h"
#include "server/units.h"

namespace riarc::server {
namespace {

constexpr std::size_t kMaxLabelBytes = 4096;
constexpr std::array kCapabilities{"watch",   "watch.caller", "watch.pid",       "watch.cgroup", "watch.unit",
                                   "unwatch", "watches",      "monitors",        "status",       "processes",
                                   "tracers", "verdicts",     "verdicts.follow", "explain"};

template <typename Clock>
std::int64_t now_ns() {
  return std::chrono::nanoseconds(Clock::now().time_since_epoch()).count();
}

std::int64_t boot_unix_ns() {
  return now_ns<std::chrono::system_clock>() - now_ns<std::chrono::steady_clock>();
}

Target target_of(const v1::StartWatch& request, const Peer& peer) {
  if (request.has_cgroup()) return {.type = Target::Type::kCgroup, .cgroup = request.cgroup()};
  if (request.has_unit()) return target_of_unit(request.unit());
  if (!request.has_caller() && !request.has_pid()) {
    throw Refusal(v1::Error::BAD_REQUEST, "the watch has no target that riarcd " RIARC_VERSION " knows");
  }
  if (peer.pid == 0) {
    throw Error("the caller is outside riarcd's pid namespace",
                "Use a daemon that can see it, or `riarc run`.");
  }
  if (request.has_pid()) return {.type = Target::Type::kRunning, .pid = request.pid()};
  return {.pid = static_cast<Pid>(peer.pid)};
}

Answer greet() {
  v1::Reply reply;
  v1::Greeting& greeting = *reply.mutable_greeting();
  greeting.set_protocol(proto::kProtocolVersion);
  greeting.set_version(RIARC_VERSION);
  for (const char* capability : kCapabilities) greeting.add_capabilities(capability);
  return answer_once(std::move(reply));
}

}  // namespace

class Service::Observer : public WatchObserver {
 public:
  Observer(const Engine& engine, VerdictBook& book, std::function<void()> wake)
      : skew_ns_(engine.wall_time_ns(0) - boot_unix_ns()), book_(book), wake_(std::move(wake)) {}

  // An observer may not ask the engine, and the wall clock may be set while the daemon runs.
  std::int64_t unix_ns(std::uint64_t time_ns) const {
    return static_cast<std::int64_t>(time_ns) + boot_unix_ns() + skew_ns_;
  }

  void on_verdict(WatchId watch, Verdict verdict) override {
    const std::string line = verdict.outcome == Outcome::kSatisfied
                                 ? std::string()
                                 : fmt::format("{}.{} {} by pid {}", verdict.monitor, verdict.rule,
                                               to_string(verdict.outcome), verdict.pid);
    const std::int64_t when = unix_ns(verdict.time_ns);
    const std::uint64_t id = book_.record(watch, when, std::move(verdict));
    wake_();
    // The reason may quote a payload, which is not for whoever reads the log.
    if (id != 0) verdict_log_.write(Level::kWarning, fmt::format("verdict {}: {}", id, line));
  }

  void on_started(WatchId watch, const Target& target) {
    const std::string what =
        target.pid != 0 ? fmt::format("pid {}", target.pid) : "cgroup " + quote(target.cgroup);
    watch_log_.write(Level::kInfo, fmt::format("watch {} started on {}", watch, what));
  }

  // A daemon's monitors are for many programs, so it is no surprise when a watch uses few of them.
  void on_finished(WatchId watch, const std::vector<std::string>& /*unused*/) override {
    watch_log_.write(Level::kInfo, fmt::format("watch {} ended", watch));
    set_ending(watch, false);
    wake_();
  }

  // A watch is ending from an unwatch until its last verdict.
  void set_ending(WatchId watch, bool ending) {
    const std::lock_guard lock(mutex_);
    if (ending) {
      ending_.insert(watch);
    } else {
      ending_.erase(watch);
    }
  }

  bool is_ending(WatchId watch) {
    const std::lock_guard lock(mutex_);
    return ending_.contains(watch);
  }

 private:
  std::int64_t skew_ns_;
  VerdictBook& book_;
  std::function<void()> wake_;
  std::mutex mutex_;
  std::set<WatchId> ending_;
  LimitedLog verdict_log_{"verdicts"};
  LimitedLog watch_log_{"watches"};
};

Service::Service(std::unique_ptr<Engine> engine, std::shared_ptr<const monitor::MonitorSet> monitors,
                 std::function<void()> wake)
    : monitors_(std::move(monitors)),
      started_unix_ns_(now_ns<std::chrono::system_clock>()),
      observer_(std::make_shared<Observer>(*engine, book_, std::move(wake))),
      engine_(std::move(engine)) {}

Service::~Service() = default;

void Service::admit(const Peer& peer) {
  if (peer.uid != 0) throw Refusal(v1::Error::DENIED, "riarcd serves only root", "Use sudo.");
}

Answer Service::call(const v1::Request& request, const Peer& peer) {
  switch (request.call_case()) {
    case v1::Request::kHello: return greet();
    case v1::Request::kWatch: return watch(request.watch(), peer);
    case v1::Request::kUnwatch: return unwatch(request.unwatch().watch());
    case v1::Request::kWatches: return watches();
    case v1::Request::kMonitors: return monitors();
    case v1::Request::kStatus: return status();
    case v1::Request::kProcesses:
      return answer_each(engine_->processes(), [](v1::Reply& reply, const ProcessStatus& process) {
        *reply.mutable_process() = encode(process);
      });
    case v1::Request::kTracers:
      return answer_each(engine_->tracers(), [](v1::Reply& reply, const TracerStatus& tracer) {
        *reply.mutable_tracer() = encode(tracer);
      });
    case v1::Request::kVerdicts: return verdicts(request.verdicts());
    case v1::Request::kExplain: return book_.explain(request.explain().verdict());
    case v1::Request::kReload:
    case v1::Request::CALL_NOT_SET: break;
  }
  throw Refusal(v1::Error::UNKNOWN_CALL, "riarcd " RIARC_VERSION " does not know this call",
                "Upgrade and restart the daemon.");
}

void Service::stop() {
  engine_.reset();
  book_.close();
}

Answer Service::watch(const v1::StartWatch& request, const Peer& peer) {
  const Target target = target_of(request, peer);
  WatchStatus watch{.pid = target.pid, .label = request.label().substr(0, kMaxLabelBytes)};
  watch.id = engine_->watch(target, {.label = watch.label, .observer = observer_, .monitors = monitors_});
  observer_->on_started(watch.id, target);
  v1::Reply reply;
  *reply.mutable_watch() = encode(watch, now_ns<std::chrono::system_clock>());
  return answer_once(std::move(reply));
}

Answer Service::unwatch(WatchId id) {
  observer_->set_ending(id, true);
  if (!engine_->unwatch(id, "the watch was removed")) {
    observer_->set_ending(id, false);
    throw Refusal(v1::Error::NOT_FOUND, fmt::format("there is no watch {}", id),
                  "`riarc watches` lists those there are.");
  }
  return [this, id](v1::Reply& /*empty*/) { return observer_->is_ending(id) ? Step::kWait : Step::kLast; };
}

Answer Service::watches() const {
  return answer_each(engine_->watches(), [this](v1::Reply& reply, const WatchStatus& watch) {
    *reply.mutable_watch() = encode(watch, observer_->unix_ns(watch.started_ns));
  });
}

Answer Service::monitors() const {
  return answer_each(monitors_->monitors(), [this](v1::Reply& reply, const monitor::MonitorInfo& info) {
    v1::Monitor& monitor = *reply.mutable_monitor();
    monitor.set_name(info.name);
    monitor.set_file(info.file);
    monitor.set_scope(info.scope);
    for (const std::string& name : info.rules) {
      const RuleCounts counts = book_.counts(info.name, name);
      v1::Monitor::Rule& rule = *monitor.add_rules();
      rule.set_name(name);
      rule.set_violated(counts.violated);
      rule.set_satisfied(counts.satisfied);
      rule.set_inconclusive(counts.inconclusive);
    }
  });
}

Answer Service::status() const {
  v1::Reply reply;
  v1::Status& status = *reply.mutable_status();
  status.set_version(RIARC_VERSION);
  status.set_pid(getpid());
  status.set_started_unix_ns(started_unix_ns_);
  status.set_watches(engine_->watches().size());
  status.set_monitors(monitors_->monitors().size());
  *status.mutable_counters() = encode(engine_->counters());
  return answer_once(std::move(reply));
}

Answer Service::verdicts(const v1::ListVerdicts& query) const {
  if (query.outcome() != v1::PENDING) return book_.list(query);
  const std::int64_t now = now_ns<std::chrono::system_clock>();
  std::vector<LoggedVerdict> pending;
  for (auto& [watch, verdict] : engine_->pending()) {
    pending.push_back(
        {0, watch, verdict.time_ns == 0 ? now : observer_->unix_ns(verdict.time_ns), std::move(verdict)});
  }
  return list_pending(query, std::move(pending));
}

}  // namespace riarc::server
