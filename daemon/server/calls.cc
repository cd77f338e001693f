// The service's answer to each call of the protocol.
#include <fmt/core.h>

#include <array>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "event/target.h"
#include "monitor/program/monitor_set.h"
#include "server/access.h"
#include "server/answers.h"
#include "server/encode.h"
#include "server/service.h"
#include "server/units.h"

namespace riarc::server {
namespace {

constexpr std::size_t kMaxLabelBytes = 4096;
constexpr std::array kCapabilities{"watch",           "watch.caller",   "watch.pid", "watch.cgroup",
                                   "watch.unit",      "unwatch",        "watches",   "monitors",
                                   "status",          "processes",      "tracers",   "verdicts",
                                   "verdicts.follow", "verdicts.limit", "explain",   "reload",
                                   "watch.monitors",  "verdicts.watch", "watch.tls"};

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
  return {.pid = static_cast<Pid>(peer.pid), .executable = request.executable()};
}

std::vector<MonitorSource> monitors_of(const v1::StartWatch& request, const Config& config) {
  if (std::cmp_greater(request.monitors_size(), kMaxWatchMonitors)) {
    throw Refusal(v1::Error::LIMIT,
                  fmt::format("a watch can name at most {} monitor files", kMaxWatchMonitors),
                  "A file can hold any number of monitors: join some.");
  }
  std::vector<MonitorSource> sources;
  for (const v1::StartWatch::Monitor& monitor : request.monitors()) {
    MonitorSource source{monitor.name(), monitor.settings(), monitor.text()};
    if (monitor.has_text() && !source.name.starts_with('/'))
      throw Refusal(v1::Error::BAD_REQUEST, "a monitor that comes with its text needs an absolute path");
    sources.push_back(monitor.has_text() ? std::move(source) : find_watch_monitor(config, source.entry()));
  }
  return sources;
}

void add_entries(v1::Watch& watch, const std::vector<MonitorSource>& monitors) {
  for (const MonitorSource& source : monitors) watch.add_monitors(source.entry().substr(0, kMaxLabelBytes));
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

void Service::admit(const Peer& peer) {
  require_member(peer, config_.group);
}

Answer Service::call(const v1::Request& request, const Peer& peer) {
  if (peer.uid == 0) return answer(request, peer);
  require_reading(request);
  return redacted(answer(request, peer));
}

Answer Service::answer(const v1::Request& request, const Peer& peer) {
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
    case v1::Request::kExplain: return verdicts_.explain(request.explain().verdict());
    case v1::Request::kReload: reload(); return verdicts_.once_stored(monitors());
    case v1::Request::CALL_NOT_SET: break;
  }
  throw Refusal(v1::Error::UNKNOWN_CALL, "riarcd " RIARC_VERSION " does not know this call",
                "Upgrade and restart the daemon.");
}

Answer Service::watch(const v1::StartWatch& request, const Peer& peer) {
  const Target target = target_of(request, peer);
  WatchStatus watch{.pid = target.pid, .label = request.label().substr(0, kMaxLabelBytes)};
  store::SavedWatch saved{.type = "tree", .label = watch.label};
  if (request.has_unit()) saved = {"unit", request.unit(), watch.label};
  if (request.has_cgroup()) saved = {"cgroup", request.cgroup(), watch.label};
  saved.monitors = monitors_of(request, config_);
  saved.tls = request.tls();
  watch.id = watchlist_.add(target, std::move(saved));
  update_summary();
  v1::Reply reply;
  *reply.mutable_watch() = encode(watch, store::now_unix_ns());
  add_entries(*reply.mutable_watch(), watchlist_.own_monitors(watch.id));
  reply.mutable_watch()->set_tls(request.tls());
  return verdicts_.once_stored(answer_once(std::move(reply)));
}

Answer Service::unwatch(WatchId id) {
  const bool waited = std::ranges::count(watchlist_.waiting(), id, &Watchlist::Waiting::id) != 0;
  if (!watchlist_.remove(id, "the watch was removed")) {
    throw Refusal(v1::Error::NOT_FOUND, fmt::format("there is no watch {}", id),
                  "`riarc watches` lists those there are.");
  }
  if (!waited) ending_.insert(id);
  return [this, id, rest = Answer()](v1::Reply& reply) mutable {
    if (ending_.contains(id)) return Step::kHold;
    if (!rest) rest = verdicts_.once_stored(answer_once({}));
    return rest(reply);
  };
}

Answer Service::watches() const {
  std::vector<v1::Watch> all;
  for (const WatchStatus& watch : engine_->watches()) {
    all.emplace_back(encode(watch, observer_->unix_ns(watch.started_ns)))
        .set_configured(watchlist_.is_configured(watch.id));
    all.back().set_tls(watchlist_.reads_tls(watch.id));
    add_entries(all.back(), watchlist_.own_monitors(watch.id));
  }
  for (const auto& [id, saved, why] : watchlist_.waiting()) {
    v1::Watch& watch = all.emplace_back(encode({.id = id, .label = saved.label}, started_unix_ns_));
    watch.set_configured(saved.configured);
    watch.set_tls(saved.tls);
    watch.set_waiting(printable(why));
    add_entries(watch, saved.monitors);
  }
  return answer_each(std::move(all),
                     [](v1::Reply& reply, const v1::Watch& watch) { *reply.mutable_watch() = watch; });
}

Answer Service::monitors() const {
  struct Listed {
    WatchId watch = 0;
    monitor::MonitorInfo info;
  };
  std::vector<Listed> all;
  for (const monitor::MonitorInfo& info : config_.monitors->monitors()) all.push_back({0, info});
  for (const auto& [id, own] : watchlist_.monitors().own) {
    for (const monitor::MonitorInfo& info : own->monitors()) all.push_back({id, info});
  }
  return answer_each(std::move(all), [this](v1::Reply& reply, const Listed& listed) {
    const auto& [watch, info] = listed;
    v1::Monitor& monitor = *reply.mutable_monitor();
    monitor.set_name(info.name);
    monitor.set_file(info.file);
    monitor.set_scope(info.scope);
    monitor.set_scope_reads_private(info.scope_reads_private);
    monitor.set_watch(watch);
    for (const std::string& name : info.rules) {
      const store::RuleCounts counts = watch == 0 ? store_.counts({info.name, name})
                                                  : verdicts_.watch_counts().of(watch, {info.name, name});
      v1::Monitor::Rule& rule = *monitor.add_rules();
      rule.set_name(name);
      rule.set_violated(counts.violated);
      rule.set_satisfied(counts.satisfied);
      rule.set_inconclusive(counts.inconclusive);
      rule.set_violations(counts.violations);
      rule.set_checked(counts.checked);
    }
  });
}

Answer Service::status() {
  update_summary();
  v1::Reply reply;
  *reply.mutable_status() = current_status();
  if (metrics_) reply.mutable_status()->set_metrics(metrics_->address());
  return answer_once(std::move(reply));
}

Answer Service::verdicts(const v1::ListVerdicts& query) const {
  if (query.outcome() != v1::PENDING) return verdicts_.list(query);
  const std::int64_t now = store::now_unix_ns();
  std::vector<LoggedVerdict> pending;
  for (auto& [watch, verdict] : engine_->pending()) {
    pending.push_back(
        {0, watch, verdict.time_ns == 0 ? now : observer_->unix_ns(verdict.time_ns), std::move(verdict)});
  }
  return list_pending(query, std::move(pending));
}

}  // namespace riarc::server
