// Carries what the sequencer releases to the tracers' mailboxes, in batches, and keeps those within their
// limits. It also sends the ticks that tracers have asked for, and shows the tap what it carries.
// Only the source's thread uses it.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <optional>
#include <set>
#include <utility>

#include "engine/tracer_pool.h"
#include "source/sequencer.h"

namespace riarc::engine {

// Whoever else needs the watches' events: recorders, and the layers that reloads have added.
class EventListener {
 public:
  virtual ~EventListener() = default;

  virtual bool listening() const = 0;
  virtual void on_event(const Watch& watch, const Event& event) = 0;
  // The sequencer has settled this time, and may have gaps that wait for room. Returns whether the tap has.
  virtual bool settle(std::uint64_t time_ns, bool gaps_wait) = 0;
};

class MailboxWriter final : public source::Delivery {
 public:
  // With no `backlog_bytes` there is always room, and the source has to wait while congested().
  MailboxWriter(TracerPool& pool, EventListener& listener, std::optional<std::size_t> backlog_bytes)
      : pool_(pool), listener_(listener), backlog_bytes_(backlog_bytes) {}

  void deliver(TracerId to, Event&& event) override;
  void deliver_parked(TracerId to, Event&& fork) override;
  void deliver(TracerId to, const Detach& request) override;
  // A refusal stands until flush(), so a tracer is never ticked past a gap that is being held back.
  bool has_room(TracerId to) override { return pending_for(to).room; }
  // All mailboxes together are at their limit.
  bool congested() const { return pool_.congested(); }

  void tick_at(TracerId tracer, std::uint64_t time_ns);
  void cancel_tick(TracerId tracer);
  void send_ticks(std::uint64_t settled_ns);
  std::optional<std::uint64_t> next_tick_ns() const;

  // As deliver(), but neither counted nor shown to the tap.
  void add(TracerId to, tracer::Message&& message);
  void flush();

  // How long to leave a mailbox that has no room before trying it again.
  static constexpr std::uint64_t kRetryNs = 10'000'000;

 private:
  struct PendingBatch {
    Batch batch;
    bool room = true;
    const Watch* watch = nullptr;  // once the tap has needed it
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
  std::pair<TracerId, PendingBatch*> latest_{};  // events come in runs for one tracer
  std::set<std::pair<std::uint64_t, TracerId>> ticks_;
  boost::unordered_flat_map<TracerId, std::uint64_t> tick_times_;
};

}  // namespace riarc::engine
