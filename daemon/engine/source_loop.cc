#include "engine/source_loop.h"

#include <algorithm>

namespace riarc::engine {

SourceLoop::SourceLoop(source::Source& source, source::Sequencer& sequencer, MailboxWriter& writer,
                       EventListener& listener, TracerPool& pool)
    : source_(source),
      sequencer_(sequencer),
      writer_(writer),
      listener_(listener),
      pool_(pool),
      thread_([this] { run(); }) {}

SourceLoop::~SourceLoop() {
  post([this] { stopping_ = true; });
  thread_.join();
}

void SourceLoop::post(std::function<void()> task) {
  std::unique_lock lock(mutex_);
  tasks_.push_back(std::move(task));
  if (tasks_.size() > 1) return;
  lock.unlock();
  source_.wake();
}

void SourceLoop::post_and_wait(const std::function<void()>& task) {
  const auto done = std::make_shared<std::promise<void>>();
  const std::future<void> finished = done->get_future();
  post([&task, done] {
    task();
    done->set_value();
  });
  finished.wait();
}

void SourceLoop::run() {
  for (;;) {
    std::unique_lock lock(mutex_);
    const std::vector<std::function<void()>> tasks = std::exchange(tasks_, {});
    lock.unlock();
    for (const std::function<void()>& task : tasks) task();
    if (stopping_) return;

    pass();
    trim_memory();

    std::optional<std::uint64_t> until_ns = writer_.next_tick_ns();
    const auto wake_by = [&](std::uint64_t time_ns) {
      until_ns = std::min(until_ns.value_or(time_ns), time_ns);
    };
    if (gaps_wait_ || sequencer_.has_waiting_gaps()) wake_by(settled_ns_ + MailboxWriter::kRetryNs);
    if (trim_policy_.due_ns()) wake_by(*trim_policy_.due_ns());
    if (!waiting_.empty()) wake_by(waiting_.begin()->first);
    // Until a parked child goes on, no later time can be settled. The tracers' answer will wake us.
    if (sequencer_.has_parked()) until_ns = polled_ns_ + MailboxWriter::kRetryNs;
    source_.wait(until_ns);
  }
}

void SourceLoop::pass() {
  if (const std::optional<std::uint64_t> settled_ns = source_.poll(writer_.congested())) {
    polled_ns_ = *settled_ns;
    settled_ns_ = sequencer_.settle(polled_ns_);
    gaps_wait_ = listener_.settle(settled_ns_, sequencer_.has_waiting_gaps());
    writer_.send_ticks(settled_ns_);
  }
  publish_status();
  writer_.flush();
  while (!waiting_.empty() && waiting_.begin()->first <= settled_ns_)
    waiting_.extract(waiting_.begin()).mapped().set_value();
}

void SourceLoop::trim_memory() {
  constexpr std::size_t kBytesPerProcess = 2048;
  const std::size_t live_count =
      std::max<std::size_t>(sequencer_.processes().size(), pool_.totals().tracers_live);
  const std::size_t needed_bytes = live_count * kBytesPerProcess + pool_.backlog_bytes();
  if (!trim_policy_.should_trim(polled_ns_, needed_bytes, pool_.totals().events)) return;
  sequencer_.shrink();
  source_.shrink();
  pool_.shrink();
  return_free_memory();
}

void SourceLoop::await_settled(std::uint64_t time_ns) {
  call([&] { return waiting_.emplace(time_ns, std::promise<void>())->second.get_future(); }).wait();
}

void SourceLoop::publish_status() {
  const source::SourceStatus status = source_.status();
  pool_.totals().rings_live = status.rings_live;
  pool_.totals().ring_bytes = status.ring_bytes;
  pool_.totals().spilled = status.spilled;
}

}  // namespace riarc::engine
