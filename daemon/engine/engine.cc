#include "engine/engine.h"

#include <fmt/core.h>

#include <algorithm>
#include <condition_variable>
#include <csignal>
#include <map>

#include "engine/pump.h"
#include "source/kernel/kernel_source.h"

namespace riarc {
namespace {

// Threads inherit the mask, so signals stay with the program's own threads.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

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

}  // namespace

// The source, the sequencer, the courier and `watches` belong to the pump's thread.
class Engine::Impl final : public engine::SourceLinks {
 public:
  explicit Impl(const EngineOptions& options)
      : pool(options.threads, *this, totals),
        courier(pool, options.backlog_bytes),
        sequencer(courier),
        source(source::open_kernel_source(sequencer, options.buffer_bytes)),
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

  WatchId add(Pid pid, WatchSpec spec) {
    const auto watch = std::make_shared<engine::Watch>(
        last_watch_ + 1, std::move(spec), totals,
        [this](ProcessId process, int number) { pump.post([=, this] { source->signal(process, number); }); });
    const TracerId tracer = pool.new_id();
    const ProcessId root = source->trace(pid, watch->id(), tracer, watch->capture());
    watch->root_pid = pid;
    watch->started_ns = source->now_ns();
    watches.emplace(++last_watch_, watch);
    ++totals.processes;

    std::unique_ptr<monitor::Partition> partition;
    if (watch->spec().monitors)
      partition = std::make_unique<monitor::Partition>(watch->spec().monitors, *watch, root);
    pool.start(tracer::Tracer(tracer, {root, 0}, 0), watch, std::move(partition));
    return watch->id();
  }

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
  std::unique_ptr<source::LiveSource> source;
  engine::Pump pump;

 private:
  void report_if_drained() {
    if (on_drained_ != nullptr && watches.empty()) std::exchange(on_drained_, nullptr)->set_value();
  }

  WatchId last_watch_ = 0;
  std::promise<void>* on_drained_ = nullptr;
};

Engine::Engine(const EngineOptions& options) {
  const SignalsBlocked blocked;
  impl_ = std::make_unique<Impl>(with_defaults(options));
}

Engine::~Engine() = default;

WatchId Engine::watch(Pid pid, WatchSpec spec) {
  return impl_->pump.call([&] { return impl_->add(pid, std::move(spec)); });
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
