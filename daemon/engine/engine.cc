#include "engine/engine.h"

#include <fmt/format.h>

#include <algorithm>
#include <condition_variable>
#include <map>

#include "base/error.h"
#include "base/signals_blocked.h"
#include "engine/active_watches.h"
#include "engine/picture_orders.h"
#include "engine/source_loop.h"
#include "engine/trace.h"
#include "engine/verdict_queue.h"
#include "event/schema.h"
#include "source/kernel/kernel_source.h"
#include "source/recording/replay_source.h"

namespace riarc {
namespace {

// Small enough for a replay's events to be still in the cache when their tracer reads them.
constexpr std::size_t kReplayBacklogBytes = std::size_t{1} << 20U;

constexpr std::size_t kLiveFreeBytes = std::size_t{512} << 10U;
constexpr std::size_t kReplayFreeBytes = std::size_t{16} << 20U;

// A parked child costs a round trip to the tracers, and holds every deadline back for as long.
constexpr std::uint32_t kParkedGeneration = 32;
constexpr std::uint64_t kParkingPatienceNs = 100'000'000;

constexpr std::chrono::seconds kWatchPicturePatience{2};

EngineOptions with_defaults(EngineOptions options) {
  if (options.threads > kMaxThreads)
    throw Error(fmt::format("at most {} tracer threads can run", kMaxThreads));
  if (options.buffer_bytes < kMinBufferBytes || options.buffer_bytes > kMaxBufferBytes) {
    throw Error(
        fmt::format("the buffer must be from {}K to {}G", kMinBufferBytes >> 10U, kMaxBufferBytes >> 30U));
  }
  if (options.threads == 0) options.threads = std::clamp(std::thread::hardware_concurrency(), 1U, 8U);
  if (options.backlog_bytes == 0)
    options.backlog_bytes = 2 * std::max(options.buffer_bytes, EngineOptions{}.buffer_bytes);
  return options;
}

// A rule about events that were never gathered would seem to hold.
void require_recorded(KindSet wanted, const source::TraceInfo& info) {
  const KindSet missing = wanted - info.capture.kinds - kLifecycleKinds;
  if (missing.empty()) return;
  throw Error(fmt::format("a monitor reads {} events, which this recording was made without",
                          to_string(*missing.begin())),
              (missing & kOptionalKinds).empty()
                  ? "Record the command again."
                  : fmt::format("Record the command again, adding `--with {}`.",
                                fmt::join(with_words(missing), ",")));
}

}  // namespace

// The source, the sequencer, the writer and `watches` belong to the source loop's thread.
class Engine::Impl final : public engine::SourceLinks {
  std::shared_ptr<Trace> trace_;  // null if live; outlives the source
  WatchId next_watch_;
  std::optional<std::promise<void>> on_drained_;
  std::mutex reload_mutex_;

 public:
  Impl(const EngineOptions& options, std::shared_ptr<Trace> trace)
      : trace_(std::move(trace)),
        next_watch_(options.first_watch),
        pool(options.threads, 4 * options.backlog_bytes, *this, totals),
        writer(pool, watches, trace_ ? std::nullopt : std::optional(options.backlog_bytes)),
        sequencer(writer),
        verdicts(totals, verdict_links()),
        watches(pool, writer, sequencer, verdicts),
        source(open_source(options)),
        source_loop(*source, sequencer, writer, watches, pool) {
    engine::keep_free_memory(trace_ ? kReplayFreeBytes : kLiveFreeBytes);
  }

  ~Impl() override {
    std::future<void> done;
    verdicts.send_held_signals();
    source_loop.call([&] {
      for (const auto& [id, entry] : watches.all()) source->stop(id, "riarc stopped");
      done = on_drained_.emplace().get_future();
      report_if_drained();
    });
    done.wait();
    pool.join();
    pictures.stop();
    verdicts.stop();
  }

  source::LiveSource& live() const {
    if (trace_) throw Error("an engine over a trace has no live processes");
    return static_cast<source::LiveSource&>(*source);
  }

  WatchId add(const Target& target, WatchSpec spec, std::shared_ptr<source::TlsLibraries::Use> tls) {
    const auto watch = std::make_shared<engine::Watch>(next_watch_, std::move(spec));
    const auto missed = [=, this](std::uint64_t count) {
      watch->lost += count;
      totals.lost += count;
    };
    live().trace(target, watch->id, watch->capture(watch->spec.monitors.get()),
                 {.on_root = root_starter(watch->id),
                  .on_missed = missed,
                  .on_closed = [=, this] { pool.release(*watch); },
                  .tls = std::move(tls)});
    watch->root_pid = target.pid;
    watch->started_ns = live().now_ns();
    watches.add(watch);
    return next_watch_++;
  }

  WatchId replay(WatchSpec spec) {
    if (!trace_ || next_watch_ != 1)
      throw Error("an engine can replay only the trace that it was made for, once");
    const auto watch = std::make_shared<engine::Watch>(next_watch_, std::move(spec));
    if (watch->spec.monitors) require_recorded(watch->spec.monitors->required_kinds(), trace_->info());
    if (!watch->spec.observe_events && !watch->spec.recorder)
      trace_->reader_->limit_payloads(watch->capture(watch->spec.monitors.get()).payload_bytes);
    watches.add(watch);
    static_cast<source::ReplaySource&>(*source).start(watch->id, root_starter(watch->id),
                                                      [=, this](const std::optional<Error>& failure) {
                                                        trace_->failure_ = failure;
                                                        pool.release(*watch);
                                                      });
    return next_watch_++;
  }

  void prepare(const WatchMonitors& monitors) const {
    Capture capture = monitors.common->capture();
    for (const auto& [id, own] : monitors.own) capture.kinds |= own->capture().kinds;
    live().prepare(capture);
  }

  // Events that are on their way were captured for the old monitors, so the new ones begin after those.
  void reload(const WatchMonitors& monitors) {
    const std::lock_guard lock(reload_mutex_);
    source_loop.call([&] {
      prepare(monitors);
      watches.drop_monitors_not_in(monitors, live().now_ns());
      for (const auto& [id, entry] : watches.all()) {
        if (entry.first->monitors())
          live().recapture(id, entry.first->watch().capture(monitors.of(id).get()));
      }
    });
    source_loop.await_settled(live().now_ns());
    source_loop.call([&] { watches.add_monitors(monitors); });
  }

  void congestion_ended() override { source->wake(); }

  void detach(const std::shared_ptr<engine::MonitorGeneration>& generation, const Detach& request,
              TracerId dispatcher) override {
    if (generation->first()) {
      source_loop.post([=, this] { source->preempt(request, dispatcher); });
    } else {
      source_loop.post([=, this] { watches.preempt(*generation, request, dispatcher); });
    }
  }

  void resume(ProcessId child) override {
    source_loop.post([=, this] { sequencer.resume(child); });
  }

  void tick_at(TracerId tracer, std::uint64_t time_ns) override {
    source_loop.post([=, this] { writer.tick_at(tracer, time_ns); });
  }

  void collected(TracerId tracer) override {
    source_loop.post([=, this] {
      writer.cancel_tick(tracer);
      source->release(tracer);
    });
  }

  void finished(WatchId id) override {
    source_loop.post([=, this] {
      const std::shared_ptr<engine::MonitorGeneration> generation = watches.remove(id).first;
      source->forget(id);
      source_loop.publish_status();
      generation->watch().spec.observer->on_finished(id, generation->unused_monitors());
      report_if_drained();
    });
  }

  engine::Totals totals;
  engine::TracerPool pool;
  engine::MailboxWriter writer;
  source::Sequencer sequencer;
  engine::PictureTaker pictures;
  engine::VerdictQueue verdicts;
  engine::ActiveWatches watches;
  std::unique_ptr<source::Source> source;
  engine::SourceLoop source_loop;

 private:
  engine::VerdictQueue::Links verdict_links() {
    engine::VerdictQueue::Links links{
        .now_ns = [this] { return live().now_ns(); },
        .signal = [this](ProcessId process,
                         int number) { source_loop.post([=, this] { source->signal(process, number); }); },
        .release = [this](engine::Watch& watch) { pool.release(watch); }};
    if (trace_) return links;
    links.order_picture = [this](ProcessId process, const engine::PictureOrder::Done& done) {
      source_loop.post([=, this] {
        engine::PictureOrder order = engine::order_for_process(process, sequencer, live());
        order.patience = engine::VerdictQueue::kVerdictPatience;
        order.done = done;
        pictures.take(std::move(order));
      });
    };
    return links;
  }

  std::unique_ptr<source::Source> open_source(const EngineOptions& options) {
    sequencer.set_parking({kParkedGeneration, trace_ ? UINT64_MAX : kParkingPatienceNs});
    if (trace_) return std::make_unique<source::ReplaySource>(sequencer, *trace_->reader_);
    return source::open_kernel_source(sequencer, options.buffer_bytes, options.first_process,
                                      {options.stalls, options.tls});
  }

  std::function<TracerId(ProcessId, Pid)> root_starter(WatchId id) {
    return [=, this](ProcessId root, Pid pid) { return watches.start_root(id, root, pid); };
  }

  void report_if_drained() {
    if (!on_drained_ || !watches.all().empty()) return;
    on_drained_->set_value();
    on_drained_.reset();
  }
};

Engine::Engine(const EngineOptions& options) {
  const SignalsBlocked blocked;
  impl_ = std::make_unique<Impl>(with_defaults(options), nullptr);
}

Engine::Engine(const EngineOptions& options, std::shared_ptr<Trace> trace) {
  EngineOptions chosen = options;
  if (chosen.backlog_bytes == 0) chosen.backlog_bytes = kReplayBacklogBytes;
  const SignalsBlocked blocked;
  impl_ = std::make_unique<Impl>(with_defaults(chosen), std::move(trace));
}

Engine::~Engine() = default;

WatchId Engine::watch(const Target& target, WatchSpec spec) {
  std::shared_ptr<source::TlsLibraries::Use> tls;
  if (spec.capture.kinds.intersects(kClearTextKinds)) {
    tls =
        impl_->live().tls_libraries().prepare(target, [observer = spec.observer](const std::string& warning) {
          if (observer) observer->on_warning(warning);
        });
  }
  return impl_->source_loop.call([&] { return impl_->add(target, std::move(spec), std::move(tls)); });
}

void Engine::require_tls() {
  impl_->live().tls_libraries();
}

WatchId Engine::replay(WatchSpec spec) {
  return impl_->source_loop.call([&] { return impl_->replay(std::move(spec)); });
}

bool Engine::unwatch(WatchId id, const std::string& reason) {
  impl_->verdicts.send_held_signals();
  return impl_->source_loop.call([&] {
    if (!impl_->watches.all().contains(id)) return false;
    impl_->source->stop(id, reason);
    return true;
  });
}

bool Engine::unwatch(WatchId id, const std::string& reason, std::shared_ptr<const waits::Picture>& picture) {
  engine::PictureOrder order =
      impl_->source_loop.call([&] { return engine::order_for_watch(id, impl_->sequencer, impl_->live()); });
  if (!unwatch(id, reason)) return false;
  const auto taken = std::make_shared<std::promise<std::shared_ptr<const waits::Picture>>>();
  auto result = taken->get_future();
  order.patience = kWatchPicturePatience;
  order.done = [taken](std::optional<waits::Picture> made, std::chrono::nanoseconds /*cpu_time*/) {
    taken->set_value(made ? std::make_shared<const waits::Picture>(std::move(*made)) : nullptr);
  };
  // The taker's thread must inherit the blocked signals of the source's.
  impl_->source_loop.call([&] { impl_->pictures.take(std::move(order)); });
  picture = result.wait_for(kWatchPicturePatience) == std::future_status::ready ? result.get() : nullptr;
  return true;
}

bool Engine::signal(ProcessId process, int number) {
  return impl_->source_loop.call([&] { return impl_->source->signal(process, number); });
}

void Engine::prepare(const WatchMonitors& monitors) {
  impl_->source_loop.call([&] { impl_->prepare(monitors); });
}

void Engine::reload(const WatchMonitors& monitors) {
  impl_->reload(monitors);
}

std::uint64_t Engine::lag_ns() const {
  std::uint64_t oldest_ns = impl_->live().now_ns();
  impl_->source_loop.await_settled(oldest_ns);
  impl_->pool.await_thread();
  if (impl_->pool.backlog_bytes() != 0) {
    for (const auto& actor : impl_->pool.actors()) {
      if (const std::uint64_t since_ns = actor->behind_since_ns()) oldest_ns = std::min(oldest_ns, since_ns);
    }
  }
  return impl_->live().now_ns() - oldest_ns;
}

Counters Engine::counters() const {
  return impl_->totals.read();
}

std::vector<WatchStatus> Engine::watches() const {
  return impl_->source_loop.call([&] {
    std::map<WatchId, std::uint64_t> live;
    for (const auto& [id, process] : impl_->sequencer.processes()) ++live[process.watch];
    std::vector<WatchStatus> all;
    for (const auto& [id, entry] : impl_->watches.all()) {
      const engine::Watch& watch = entry.first->watch();
      all.push_back(
          {id, watch.root_pid, watch.spec.label, watch.started_ns, live[id], watch.events, watch.lost});
    }
    return all;
  });
}

std::vector<ProcessStatus> Engine::processes() const {
  std::vector<ProcessStatus> all;
  impl_->source_loop.call([&] {
    for (const auto& [id, process] : impl_->sequencer.processes()) {
      if (process.mailbox == 0) continue;
      all.push_back({process.watch, id, process.parent, process.pid, process.program, process.mailbox,
                     process.next_seq - process.lost, process.lost});
    }
  });
  std::ranges::sort(all, {}, &ProcessStatus::process);
  for (const auto& actor : impl_->pool.actors()) {
    for (const auto& [process, count] : actor->obligations()) {
      const auto found = std::ranges::lower_bound(all, process, {}, &ProcessStatus::process);
      if (found != all.end() && found->process == process) found->obligations += count;
    }
  }
  return all;
}

std::vector<TracerStatus> Engine::tracers() const {
  std::vector<TracerStatus> all;
  for (const auto& actor : impl_->pool.actors()) all.push_back(actor->status());
  return all;
}

std::vector<std::pair<WatchId, Verdict>> Engine::pending() const {
  std::vector<std::pair<WatchId, Verdict>> all;
  for (const auto& actor : impl_->pool.actors()) {
    for (Verdict& verdict : actor->pending())
      all.emplace_back(actor->generation().watch().id, std::move(verdict));
  }
  return all;
}

std::int64_t Engine::wall_time_ns(std::uint64_t time_ns) const {
  return impl_->source->epoch_ns() + static_cast<std::int64_t>(time_ns);
}

}  // namespace riarc
