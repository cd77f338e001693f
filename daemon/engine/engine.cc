#include "engine/engine.h"

#include <fmt/core.h>

#include <algorithm>
#include <condition_variable>
#include <map>

#include "engine/pump.h"
#include "engine/trace.h"
#include "source/kernel/kernel_source.h"
#include "source/recording/replay_source.h"
#include "source/signals_blocked.h"

namespace riarc {
namespace {

// Small enough for a replay's events to be still in the cache when their tracer reads them.
constexpr std::size_t kReplayBacklogBytes = std::size_t{1} << 20U;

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
void require_recorded(KindSet wanted, const TraceInfo& info) {
  for (unsigned number = 0; number < static_cast<unsigned>(Kind::kGap); ++number) {
    const auto kind = static_cast<Kind>(number);
    if (!wanted.contains(kind) || (info.capture.kinds | kLifecycleKinds).contains(kind)) continue;
    throw Error(
        fmt::format("a monitor reads {} events, which this recording was made without", to_string(kind)),
        "Record the command again.");
  }
}

}  // namespace

// The source, the sequencer, the courier and `watches` belong to the pump's thread.
class Engine::Impl final : public engine::SourceLinks {
  std::shared_ptr<Trace> trace_;  // null if live; outlives the source

 public:
  Impl(const EngineOptions& options, std::shared_ptr<Trace> trace)
      : trace_(std::move(trace)),
        pool(options.threads, 4 * options.backlog_bytes, *this, totals),
        courier(pool, trace_ ? std::nullopt : std::optional(options.backlog_bytes)),
        sequencer(courier),
        source(open_source(options)),
        pump(*source, sequencer, courier, totals) {}

  ~Impl() override {
    std::promise<void> drained;
    pump.call([&] {
      for (const auto& [id, watch] : watches) source->stop(id, "riarc stopped");
      on_drained_ = &drained;
      report_if_drained();
    });
    drained.get_future().wait();
    pool.join();
  }

  WatchId add(const Target& target, WatchSpec spec) {
    auto* live = dynamic_cast<source::LiveSource*>(source.get());
    if (live == nullptr) throw Error("an engine over a trace cannot watch a process");
    const std::shared_ptr<engine::Watch> watch = make_watch(std::move(spec));
    live->trace(target, watch->id(), watch->capture(),
                {.on_root = [=, this](ProcessId root, Pid pid) { return start_root(watch, root, pid); },
                 .on_missed =
                     [=, this](std::uint64_t count) {
                       watch->lost += count;
                       totals.lost += count;
                     },
                 .on_closed = [=, this] { close(*watch); }});
    watch->root_pid = target.pid;
    watch->started_ns = live->now_ns();
    enter(watch);
    return watch->id();
  }

  WatchId replay(WatchSpec spec) {
    if (!trace_ || last_watch_ != 0)
      throw Error("an engine can replay only the trace that it was made for, once");
    const std::shared_ptr<engine::Watch> watch = make_watch(std::move(spec));
    if (watch->spec().monitors) require_recorded(watch->spec().monitors->capture().kinds, trace_->info());
    enter(watch);
    static_cast<source::ReplaySource&>(*source).start(
        watch->id(), [=, this](ProcessId root, Pid pid) { return start_root(watch, root, pid); },
        [=, this](const std::optional<Error>& failure) {
          trace_->failure_ = failure;
          close(*watch);
        });
    return watch->id();
  }

  void relieved() override { source->wake(); }

  void detach(const Detach& request, TracerId dispatcher) override {
    pump.post([=, this] { source->preempt(request, dispatcher); });
  }

  void tick_at(TracerId tracer, std::uint64_t time_ns) override {
    pump.post([=, this] { courier.tick_at(tracer, time_ns); });
  }

  void collected(TracerId tracer) override {
    pump.post([=, this] {
      courier.cancel_tick(tracer);
      source->release(tracer);
    });
  }

  void finished(WatchId id) override {
    pump.post([=, this] {
      const std::shared_ptr<engine::Watch> watch = watches.extract(id).mapped();
      source->forget(id);
      courier.remove_recorder(watch->spec().recorder.get());
      pump.publish_status();
      watch->spec().observer->on_finished(id, watch->unused_monitors());
      report_if_drained();
    });
  }

  engine::Totals totals;
  std::map<WatchId, std::shared_ptr<engine::Watch>> watches;
  engine::TracerPool pool;
  engine::Courier courier;
  source::Sequencer sequencer;
  std::unique_ptr<source::Source> source;
  engine::Pump pump;

 private:
  std::unique_ptr<source::Source> open_source(const EngineOptions& options) {
    if (trace_) return std::make_unique<source::ReplaySource>(sequencer, *trace_->reader_);
    return source::open_kernel_source(sequencer, options.buffer_bytes);
  }

  std::shared_ptr<engine::Watch> make_watch(WatchSpec spec) {
    return std::make_shared<engine::Watch>(
        last_watch_ + 1, std::move(spec), totals,
        [this](ProcessId process, int number) { pump.post([=, this] { source->signal(process, number); }); });
  }

  // Until close(), the source counts as a tracer: a root can come after all others have ended.
  void enter(const std::shared_ptr<engine::Watch>& watch) {
    ++watch->tracers_live;
    watches.emplace(++last_watch_, watch);
    if (const auto& recorder = watch->spec().recorder) {
      recorder->begin(watch->capture(), watch->spec().label);
      courier.add_recorder(*recorder);
    }
  }

  void close(engine::Watch& watch) {
    if (--watch.tracers_live == 0) finished(watch.id());
  }

  TracerId start_root(const std::shared_ptr<engine::Watch>& watch, ProcessId root, Pid pid) {
    const TracerId tracer = pool.new_id();
    const WatchSpec& spec = watch->spec();
    if (spec.recorder) spec.recorder->root(root, pid);
    ++totals.processes;
    std::unique_ptr<monitor::Partition> partition;
    if (spec.monitors) partition = std::make_unique<monitor::Partition>(spec.monitors, *watch, root);
    pool.start(tracer::Tracer(tracer, {root, 0}, 0), watch, std::move(partition));
    return tracer;
  }

  void report_if_drained() {
    if (on_drained_ != nullptr && watches.empty()) std::exchange(on_drained_, nullptr)->set_value();
  }

  WatchId last_watch_ = 0;
  std::promise<void>* on_drained_ = nullptr;
};

Engine::Engine(const EngineOptions& options) {
  const source::SignalsBlocked blocked;
  impl_ = std::make_unique<Impl>(with_defaults(options), nullptr);
}

Engine::Engine(const EngineOptions& options, std::shared_ptr<Trace> trace) {
  EngineOptions chosen = options;
  if (chosen.backlog_bytes == 0) chosen.backlog_bytes = kReplayBacklogBytes;
  const source::SignalsBlocked blocked;
  impl_ = std::make_unique<Impl>(with_defaults(chosen), std::move(trace));
}

Engine::~Engine() = default;

WatchId Engine::watch(const Target& target, WatchSpec spec) {
  return impl_->pump.call([&] { return impl_->add(target, std::move(spec)); });
}

WatchId Engine::replay(WatchSpec spec) {
  return impl_->pump.call([&] { return impl_->replay(std::move(spec)); });
}

bool Engine::unwatch(WatchId id, const std::string& reason) {
  return impl_->pump.call([&] {
    if (!impl_->watches.contains(id)) return false;
    impl_->source->stop(id, reason);
    return true;
  });
}

bool Engine::signal(ProcessId process, int number) {
  return impl_->pump.call([&] { return impl_->source->signal(process, number); });
}

Counters Engine::counters() const {
  return impl_->totals.read();
}

std::vector<WatchStatus> Engine::watches() const {
  return impl_->pump.call([&] {
    std::map<WatchId, std::uint64_t> live;
    for (const auto& [id, process] : impl_->sequencer.processes()) ++live[process.watch];
    std::vector<WatchStatus> all;
    for (const auto& [id, watch] : impl_->watches) {
      all.push_back({id, watch->root_pid, watch->spec().label, watch->started_ns, live[id], watch->events,
                     watch->lost});
    }
    return all;
  });
}

std::vector<ProcessStatus> Engine::processes() const {
  std::vector<ProcessStatus> all;
  impl_->pump.call([&] {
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
    for (Verdict& verdict : actor->pending()) all.emplace_back(actor->watch()->id(), std::move(verdict));
  }
  return all;
}

std::int64_t Engine::wall_time_ns(std::uint64_t time_ns) const {
  return impl_->source->epoch_ns() + static_cast<std::int64_t>(time_ns);
}

}  // namespace riarc
