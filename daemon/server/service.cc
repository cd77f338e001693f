// The service's start, heartbeat, reload and stop. Its answers to calls are in calls.cc.
#include "server/service.h"

#include <fmt/core.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/error.h"
#include "base/text.h"
#include "server/encode.h"

namespace riarc::server {
namespace {

// Process ids are reserved in the store a block at a time, so that a new process needs no write.
constexpr ProcessId kProcessIdBlock = 1'000'000;
constexpr std::uint64_t kBeatsPerRetry = 5;
constexpr std::chrono::seconds kBusyBeat{1};
// With nothing to watch, only systemd's watchdog needs a heartbeat.
constexpr std::chrono::seconds kIdleBeat{20};

std::unique_ptr<Engine> make_engine(EngineOptions options, const store::ReservedIds& reserved_ids) {
  options.first_process = reserved_ids.process + 1;
  options.first_watch = reserved_ids.watch + 1;
  return std::make_unique<Engine>(options);
}

}  // namespace

Service::Service(DaemonOptions options, Config config, Server& server)
    : options_(std::move(options)),
      config_(std::move(config)),
      server_(server),
      store_(config_.state_dir, config_.retention),
      verdicts_(store_, [&server] { server.wake(); }),
      first_process_(store_.initial_state().reserved_ids.process),
      engine_(make_engine(config_.engine, store_.initial_state().reserved_ids)),
      observer_(std::make_shared<DaemonObserver>(
          *engine_, verdicts_, [this](WatchId id) { server_.post([this, id] { finished(id); }); })),
      watchlist_(*engine_, store_, verdicts_.watch_counts(),
                 {.observer = observer_, .monitors = config_.monitors}) {
  update_summary();
  heartbeat_.emplace([this] { return engine_->lag_ns(); },
                     [this] {
                       if (!beat_posted_.exchange(true)) server_.post([this] { on_heartbeat(); });
                     });
  if (config_.metrics) {
    metrics_.emplace(*config_.metrics, [this] { return metrics_text(); });
    log(Level::kInfo, fmt::format("metrics are at http://{}/metrics", metrics_->address()));
  }
  // From here on nothing refuses to start, so the store may learn that a daemon is running.
  reserve_process_ids();
  watchlist_.record_interruptions();
  store_.start({.written =
                    [this](std::span<const store::Row> rows) {
                      server_.wake();
                      for (const store::Row& row : rows) journal_.write(row);
                    },
                .warn = [](const std::string& text) { log(Level::kWarning, text); }});
  watchlist_.restore(config_.watches);
  update_summary();
}

Service::~Service() {
  shut_down();
}

void Service::stop() {
  watchlist_.save_roots();
  shut_down();
}

// The watches stay in the store, for the next daemon.
void Service::shut_down() {
  if (!engine_) return;
  metrics_.reset();
  heartbeat_.reset();
  reserve_process_ids();
  engine_.reset();
  ending_.clear();
  verdicts_.close();
}

void Service::reload() {
  Config next;
  Watchlist::Plan plan;
  try {
    next = load_config(options_);
    require_reloadable(config_, next);
    watchlist_.check(next.watches);
    plan = watchlist_.plan_reload(next.watches, next.monitors);
    engine_->prepare(plan.monitors);
  } catch (const Error& error) {
    reload_fault_ = error.what();
    update_summary();
    log(Level::kWarning, "the reload changed nothing: " + reload_fault_);
    throw;
  }
  config_ = std::move(next);
  reload_fault_.clear();
  store_.set_retention(config_.retention);
  watchlist_.reload(config_.watches, std::move(plan));
  update_summary();
  log(Level::kInfo, fmt::format("reloaded; monitors from {}: {}", config_.monitors_folder,
                                config_.monitors->monitors().size()));
}

void Service::finished(WatchId id) {
  if (!engine_) return;
  watchlist_.finished(id);
  if (ending_.erase(id) != 0) server_.wake();
}

// A heartbeat gets here only if the source's thread, a tracer thread and the socket's thread all respond.
void Service::on_heartbeat() {
  if (!engine_) return;
  beat_posted_ = false;
  sd_notify(0, "WATCHDOG=1");
  reserve_process_ids();
  watchlist_.save_roots();
  if (++beats_ % kBeatsPerRetry == 0) watchlist_.retry_waiting();
  update_summary();
  journal_.report_held_if_due();
  server_.wake();  // calls that wait for the store get no other wake-up if the disk hangs
}

// Some ids go to processes that are never counted, so this allows for twice the count.
void Service::reserve_process_ids() {
  const ProcessId used = first_process_ + 2 * engine_->counters().processes;
  store_.reserve_ids(0, ((used + kProcessIdBlock / 2) / kProcessIdBlock + 1) * kProcessIdBlock);
}

void Service::update_summary() {
  Summary summary{watchlist_.monitors(), engine_->watches().size(), watchlist_.waiting().size(),
                  reload_fault_};
  const bool busy = summary.watches + summary.waiting != 0 || !store_.done_waiting_for(store_.ticket()) ||
                    journal_.gathering();
  if (heartbeat_) heartbeat_->set_period(busy ? kBusyBeat : kIdleBeat);
  const std::lock_guard lock(summary_mutex_);
  summary_ = std::move(summary);
}

// Waits for no other thread, so that the metrics can tell of a stuck one.
v1::Status Service::current_status() const {
  v1::Status status;
  status.set_version(RIARC_VERSION);
  status.set_pid(getpid());
  status.set_started_unix_ns(started_unix_ns_);
  *status.mutable_counters() = encode(engine_->counters());
  status.set_lag_ns(heartbeat_->lag_ns());

  const store::Health health = store_.health();
  status.set_interruptions(health.interruptions);
  v1::Status::Store& store = *status.mutable_store();
  store.set_fault(printable(health.fault));
  store.set_queued(health.queued);
  store.set_dropped(health.dropped);
  store.set_last_id(health.last_id);
  store.set_set_aside(health.set_aside);

  const std::lock_guard lock(summary_mutex_);
  status.set_watches(summary_.watches);
  status.set_watches_waiting(summary_.waiting);
  std::size_t monitors = summary_.monitors.common->monitors().size();
  for (const auto& [id, own] : summary_.monitors.own) monitors += own->monitors().size();
  status.set_monitors(monitors);
  status.set_reload_fault(printable(summary_.reload_fault.substr(0, summary_.reload_fault.find('\n'))));
  return status;
}

// A rule has its series before its first verdict, or Prometheus would not see that one as an increase.
std::string Service::metrics_text() const {
  store::Counts seen = verdicts_.counts();
  store::Counts loaded;
  {
    const std::lock_guard lock(summary_mutex_);
    const auto add = [&](const monitor::MonitorSet& set) {
      for (const monitor::MonitorInfo& info : set.monitors()) {
        for (const std::string& rule : info.rules) loaded[{info.name, rule}] = seen[{info.name, rule}];
      }
    };
    add(*summary_.monitors.common);
    for (const auto& [id, own] : summary_.monitors.own) add(*own);
  }
  return render_metrics(current_status(), loaded, verdicts_.watch_counts().all()) +
         observer_->requests().render();
}

}  // namespace riarc::server
