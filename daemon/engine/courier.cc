#include "engine/courier.h"

namespace riarc::engine {
namespace {

// A long pass hands over what it has so far, so that the tracer works beside it.
constexpr std::size_t kBatchMessages = 512;

}  // namespace

template <typename Content>
void Courier::put(TracerId to, Content&& content) {
  Stage& staged = stage(to);
  staged.batch.add(std::forward<Content>(content));
  if (staged.batch.messages.size() == kBatchMessages) send_full(to, staged);
}

void Courier::note(TracerId to, const Event& event) {
  if (event.starts_process()) ++pool_.totals().processes;
  if (event.is_last()) ++pool_.totals().processes_ended;
  if (tap_.listening()) show(to, event);
}

void Courier::show(TracerId to, const Event& event) {
  const Watch*& watch = stage(to).watch;
  if (watch == nullptr) watch = &pool_.find(to)->layer().watch();
  tap_.hear(*watch, event);
}

[[gnu::flatten]] void Courier::deliver(TracerId to, Event&& event) {
  note(to, event);
  put(to, std::move(event));
}

void Courier::deliver_parked(TracerId to, Event&& fork) {
  note(to, fork);
  add(to, {.body = std::move(fork), .parked = true});
}

void Courier::deliver(TracerId to, const Detach& request) {
  add(to, {request});
}

void Courier::add(TracerId to, tracer::Message&& message) {
  put(to, std::move(message));
}

void Courier::send_full(TracerId to, Stage& staged) {
  pool_.send(to, std::exchange(staged.batch, {}));
  staged.batch.messages.reserve(kBatchMessages);
  staged.room = staged.room && finds_room(to);
}

Courier::Stage& Courier::find_stage(TracerId to) {
  const auto [entry, is_new] = stages_.try_emplace(to);
  if (is_new) entry->second.room = finds_room(to);
  latest_ = {to, &entry->second};
  return entry->second;
}

// When the mailboxes together are half full, those that hold much are cut off first.
bool Courier::finds_room(TracerId to) const {
  const std::size_t total = pool_.backlog_bytes();
  if (!backlog_bytes_ || total <= *backlog_bytes_) return true;
  const std::shared_ptr<Actor> actor = pool_.find(to);
  const std::size_t limit = total > 2 * *backlog_bytes_ ? *backlog_bytes_ / 256 : *backlog_bytes_;
  return !actor || actor->backlog_bytes() <= (congested() ? 0 : limit);
}

void Courier::flush() {
  for (auto& [to, staged] : std::exchange(stages_, {})) {
    if (!staged.batch.messages.empty()) pool_.send(to, std::move(staged.batch));
  }
  latest_ = {};
}

void Courier::tick_at(TracerId tracer, std::uint64_t time_ns) {
  cancel_tick(tracer);
  tick_times_.emplace(tracer, time_ns);
  ticks_.emplace(time_ns, tracer);
}

void Courier::cancel_tick(TracerId tracer) {
  const auto found = tick_times_.find(tracer);
  if (found == tick_times_.end()) return;
  ticks_.erase({found->second, tracer});
  tick_times_.erase(found);
}

void Courier::send_ticks(std::uint64_t settled_ns) {
  while (!ticks_.empty() && ticks_.begin()->first <= settled_ns) {
    const TracerId tracer = ticks_.begin()->second;
    if (has_room(tracer)) {
      cancel_tick(tracer);
      add(tracer, {tracer::Tick{settled_ns}});
    } else {
      tick_at(tracer, settled_ns + kRetryNs);
    }
  }
}

std::optional<std::uint64_t> Courier::next_tick_ns() const {
  if (ticks_.empty()) return std::nullopt;
  return ticks_.begin()->first;
}

}  // namespace riarc::engine
