// Puts the events and detach requests that the sequencer releases into the tracers' mailboxes.
//
// Writing to a mailbox takes a lock, so messages are gathered into one batch for each tracer, which is sent
// when it is full or at flush(). A slow tracer must not use up all memory, so has_room() tells the sequencer
// when a mailbox is over its limit, and the sequencer then replaces that tracer's events with a gap. The
// writer also sends the ticks that tracers have asked for. Only the source's thread uses it.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <optional>
#include <set>
#include <utility>

#include "engine/tracer_pool.h"
#include "source/sequencer.h"

namespace riarc::engine {

// Sees each event on its way to a mailbox, on behalf of recorders and the monitors that reloads have added.
class EventListener {
 public:
  virtual ~EventListener() = default;

  // While this is false, on_event() is not called.
  virtual bool listening() const = 0;
  virtual void on_event(const Watch& watch, const Event& event) = 0;
  // The sequencer has settled `time_ns`. `gaps_wait` says that it still holds gaps for mailboxes with no
  // room. Returns whether the listener holds such gaps too, so that the caller tries again soon.
  virtual bool settle(std::uint64_t time_ns, bool gaps_wait) = 0;
};

class MailboxWriter final : public source::Delivery {
 public:
  // `backlog_bytes` is the limit of one mailbox. Without it no event is ever dropped, and the source has to
  // stop reading while congested().
  MailboxWriter(TracerPool& pool, EventListener& listener, std::optional<std::size_t> backlog_bytes)
      : pool_(pool), listener_(listener), backlog_bytes_(backlog_bytes) {}

  void deliver(TracerId to, Event&& event) override;
  void deliver_parked(TracerId to, Event&& fork) override;
  void deliver(TracerId to, const Detach& request) override;
  // Once false for a tracer, this stays false until flush(). Otherwise a tick could reach the tracer ahead of
  // a gap that the sequencer is holding back.
  bool has_room(TracerId to) override { return pending_for(to).room; }
  // All mailboxes together are at their limit.
  bool congested() const { return pool_.congested(); }

  // Asks for one tick, once `time_ns` is settled. This replaces the tracer's earlier request.
  void tick_at(TracerId tracer, std::uint64_t time_ns);
  void cancel_tick(TracerId tracer);
  void send_ticks(std::uint64_t settled_ns);
  std::optional<std::uint64_t> next_tick_ns() const;

  // As deliver(), but the message is not counted, and the listener does not see it.
  void add(TracerId to, tracer::Message&& message);
  void flush();

  // How long to leave a mailbox that has no room before trying it again.
  static constexpr std::uint64_t kRetryNs = 10'000'000;

 private:
  struct PendingBatch {
    Batch batch;
    bool room = true;
    const Watch* watch = nullptr;  // looked up when the listener first needs it
  };

  void count_and_notify(TracerId to, const Event& event);
  [[gnu::noinline]] void notify_listener(TracerId to, const Event& event);
  template <typename Content>
  void put(TracerId to, Content&& content);
  [[gnu::noinline]] void send_full(TracerId to, PendingBatch& pending);
  PendingBatch& pending_for(TracerId to) { return latest_.first == to ? *latest_.second : find_pending(to); }
  [[gnu::noinline]] PendingBatch& find_pending(TracerId to);
  bool finds_room(TracerId to) const;

  TracerPool& pool_;
  EventListener& listener_;
  std::optional<std::size_t> backlog_bytes_;
  boost::unordered_flat_map<TracerId, PendingBatch> pending_;
  std::pair<TracerId, PendingBatch*> latest_{};  // a cache: events come in runs for one tracer
  std::set<std::pair<std::uint64_t, TracerId>> ticks_;
  boost::unordered_flat_map<TracerId, std::uint64_t> tick_times_;
};

}  // namespace riarc::engine
