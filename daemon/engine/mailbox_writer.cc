#include "engine/mailbox_writer.h"

namespace riarc::engine {
namespace {

// A batch of this size is sent before flush(), so that the tracer can work while the source is still reading.
constexpr std::size_t kBatchMessages = 512;

}  // namespace

template <typename Content>
void MailboxWriter::put(TracerId to, Content&& content) {
  PendingBatch& pending = pending_for(to);
  pending.batch.add(std::forward<Content>(content));
  if (pending.batch.messages.size() == kBatchMessages) send_full(to, pending);
}

void MailboxWriter::count_and_notify(TracerId to, const Event& event) {
  if (event.starts_process()) ++pool_.totals().processes;
  if (event.is_last()) ++pool_.totals().processes_ended;
  if (listener_.listening()) notify_listener(to, event);
}

void MailboxWriter::notify_listener(TracerId to, const Event& event) {
  const Watch*& watch = pending_for(to).watch;
  if (watch == nullptr) watch = &pool_.find(to)->generation().watch();
  listener_.on_event(*watch, event);
}

[[gnu::flatten]] void MailboxWriter::deliver(TracerId to, Event&& event) {
  count_and_notify(to, event);
  put(to, std::move(event));
}

void MailboxWriter::deliver_parked(TracerId to, Event&& fork) {
  count_and_notify(to, fork);
  add(to, {.body = std::move(fork), .parked = true});
}

void MailboxWriter::deliver(TracerId to, const Detach& request) {
  add(to, {request});
}

void MailboxWriter::add(TracerId to, tracer::Message&& message) {
  put(to, std::move(message));
}

void MailboxWriter::send_full(TracerId to, PendingBatch& pending) {
  pool_.send(to, std::exchange(pending.batch, {}));
  pending.batch.messages.reserve(kBatchMessages);
  pending.room = pending.room && finds_room(to);
}

MailboxWriter::PendingBatch& MailboxWriter::find_pending(TracerId to) {
  const auto [entry, is_new] = pending_.try_emplace(to);
  if (is_new) entry->second.room = finds_room(to);
  latest_ = {to, &entry->second};
  return entry->second;
}

// The limit of one mailbox falls as all of them together fill up: to 1/256 of itself from half of their limit
// on, and to nothing past it. So the tracers that are furthest behind are cut off first.
bool MailboxWriter::finds_room(TracerId to) const {
  const std::size_t total = pool_.backlog_bytes();
  if (!backlog_bytes_ || total <= *backlog_bytes_) return true;
  const std::shared_ptr<Actor> actor = pool_.find(to);
  const std::size_t limit = total > 2 * *backlog_bytes_ ? *backlog_bytes_ / 256 : *backlog_bytes_;
  return !actor || actor->backlog_bytes() <= (congested() ? 0 : limit);
}

void MailboxWriter::flush() {
  for (auto& [to, pending] : std::exchange(pending_, {})) {
    if (!pending.batch.messages.empty()) pool_.send(to, std::move(pending.batch));
  }
  latest_ = {};
}

void MailboxWriter::tick_at(TracerId tracer, std::uint64_t time_ns) {
  cancel_tick(tracer);
  tick_times_.emplace(tracer, time_ns);
  ticks_.emplace(time_ns, tracer);
}

void MailboxWriter::cancel_tick(TracerId tracer) {
  const auto found = tick_times_.find(tracer);
  if (found == tick_times_.end()) return;
  ticks_.erase({found->second, tracer});
  tick_times_.erase(found);
}

void MailboxWriter::send_ticks(std::uint64_t settled_ns) {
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

std::optional<std::uint64_t> MailboxWriter::next_tick_ns() const {
  if (ticks_.empty()) return std::nullopt;
  return ticks_.begin()->first;
}

}  // namespace riarc::engine
