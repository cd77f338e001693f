#include "engine/actor.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_map.hpp>

#include "base/text.h"
#include "engine/tracer_pool.h"

namespace riarc::engine {
namespace {

constexpr unsigned kStepsPerTurn = 1024;

}  // namespace

// One run of a tracer. What it sends and counts is gathered here and handed on together at the end.
class Actor::Turn final : public tracer::Host {
 public:
  Turn(Actor& actor, TracerPool& pool)
      : actor_(actor), pool_(pool), generation_(*actor.generation_), spec_(generation_.watch().spec) {}

  // Returns about how many bytes the messages that it has read were holding.
  std::size_t run() {
    tracer::Tracer& tracer = actor_.tracer_;
    const std::size_t routes_before = tracer.routes().size();
    std::size_t read_bytes = 0;
    drop_unloaded_monitors();
    for (unsigned steps = 0; steps < kStepsPerTurn; ++steps) {
      if (const tracer::Message* message = tracer.next()) {
        read_bytes += message->weight;
        was_routed_ = message->routed();
        was_parked_ = message->parked;
      } else if (!tracer.can_step()) {
        break;
      }
      tracer.step(*this);
    }
    pool_.totals().routes_live += tracer.routes().size() - routes_before;
    if (generation_.first()) publish_counts();
    if (actor_.partition_) actor_.partition_->publish_counts();
    for (auto& [to, batch] : outbox_) pool_.send(to, std::move(batch));
    ask_for_tick();
    return read_bytes;
  }

  bool analyse(const Event& event) override {
    count(event);
    if (spec_.observe_events && generation_.first()) notify_observer(event);
    if (actor_.partition_) spawned_partition_ = actor_.partition_->observe(event);
    const bool separate =
        spawned_partition_ || (spec_.placement == Placement::kEach && event.starts_process());
    if (was_parked_ && !was_routed_ && !separate) pool_.links().resume(event.child);
    return separate;
  }

  void advance(std::uint64_t time_ns) override {
    actor_.tick_asked_ns_.reset();
    if (actor_.partition_) actor_.partition_->advance(time_ns);
  }

  TracerId spawn(Subject subject, TracerId dispatcher) override {
    const TracerId id = pool_.new_id();
    pool_.start(tracer::Tracer(id, subject, dispatcher), actor_.generation_, std::move(spawned_partition_));
    return id;
  }

  void send(TracerId to, tracer::Message&& message) override { outbox_[to].add(std::move(message)); }

  void detach(const Detach& request, TracerId dispatcher) override {
    pool_.links().detach(actor_.generation_, request, dispatcher);
  }

  void fail(std::string_view reason) override {
    ++pool_.totals().tracer_faults;
    if (actor_.partition_) actor_.partition_->abort("its tracer failed: " + printable(reason));
  }

 private:
  void drop_unloaded_monitors() {
    const std::uint64_t disabled_count = generation_.disabled_count();
    if (std::exchange(actor_.disabled_count_, disabled_count) != disabled_count)
      actor_.partition_->drop_disabled(kUnloadedReason, generation_.disabled_ns());
  }

  // The monitors must get the event whatever the observer does, or they would not know of a child.
  [[gnu::noinline]] void notify_observer(const Event& event) try {
    if (event.kind == Kind::kEnd) {
      spec_.observer->on_end(event, actor_.id());
    } else {
      spec_.observer->on_event(event, actor_.id());
    }
  } catch (const std::exception& error) {
    fail(error.what());
  }

  void count(const Event& event) {
    if (event.kind == Kind::kGap) {
      lost_ += event.lost;
    } else if (event.kind != Kind::kEnd) {
      ++events_;
      routed_ += was_routed_ ? 1 : 0;
    }
  }

  void publish_counts() {
    Totals& totals = pool_.totals();
    totals.events += events_;
    totals.lost += lost_;
    totals.routed += routed_;
    generation_.watch().events += events_;
    generation_.watch().lost += lost_;
  }

  void ask_for_tick() {
    if (!actor_.partition_) return;
    const std::optional<std::uint64_t> wanted_ns = actor_.partition_->wake_time_ns();
    if (!wanted_ns || (actor_.tick_asked_ns_ && *actor_.tick_asked_ns_ <= *wanted_ns)) return;
    actor_.tick_asked_ns_ = wanted_ns;
    pool_.links().tick_at(actor_.id(), *wanted_ns);
  }

  Actor& actor_;
  TracerPool& pool_;
  MonitorGeneration& generation_;
  const WatchSpec& spec_;
  boost::unordered_flat_map<TracerId, Batch> outbox_;
  std::unique_ptr<monitor::Partition> spawned_partition_;
  bool was_routed_ = false;
  bool was_parked_ = false;
  std::uint64_t events_ = 0;
  std::uint64_t lost_ = 0;
  std::uint64_t routed_ = 0;
};

Actor::Actor(tracer::Tracer tracer, std::shared_ptr<MonitorGeneration> generation,
             std::unique_ptr<monitor::Partition> partition)
    : generation_(std::move(generation)), tracer_(std::move(tracer)), partition_(std::move(partition)) {}

bool Actor::receive(Batch batch, TracerPool& pool) {
  const std::lock_guard lock(inbox_mutex_);
  if (closed_) return false;
  backlog_bytes_ += batch.weight;
  pool.backlog_bytes() += batch.weight;
  inbox_.push(std::move(batch.messages));
  return !std::exchange(due_, true);
}

Actor::After Actor::run(TracerPool& pool) {
  const std::lock_guard state_lock(state_mutex_);
  std::unique_lock inbox_lock(inbox_mutex_);
  tracer_.mailbox().splice(inbox_);
  inbox_lock.unlock();

  note_progress();
  std::size_t read_bytes = Turn(*this, pool).run();

  inbox_lock.lock();
  closed_ = tracer_.collected();
  if (closed_) read_bytes = backlog_bytes_;  // ticks can be left over
  backlog_bytes_ -= read_bytes;
  pool.reduce_backlog(read_bytes);
  if (closed_) return After::kCollected;
  tracer_.mailbox().splice(inbox_);
  note_progress();
  // wake_all() does not schedule an actor that is running, so look for a reload that came during the turn.
  due_ = tracer_.can_step() || disabled_count_ != generation_->disabled_count();
  return due_ ? After::kRunAgain : After::kIdle;
}

void Actor::note_progress() {
  tracer::Mailbox& mailbox = tracer_.mailbox();
  tracer::Queue& queue = mailbox.routed.empty() ? mailbox.direct : mailbox.routed;
  const Event* next = queue.empty() ? nullptr : std::get_if<Event>(&queue.front().body);
  behind_since_ns_ = next != nullptr ? next->time_ns : 0;
}

TracerStatus Actor::status() const {
  const std::lock_guard lock(state_mutex_);
  std::vector<Route> routes;
  for (const auto& [subject, next_hop] : tracer_.routes()) {
    if (routes.size() == kMaxListedRoutes) break;
    routes.push_back({subject.process, next_hop});
  }
  std::ranges::sort(routes, {}, &Route::process);
  return {.id = id(),
          .watch = generation_->watch().id,
          .priority = tracer_.mode() == tracer::Mode::kPriority,
          .traced = tracer_.traced().size(),
          .routes = tracer_.routes().size(),
          .route_list = std::move(routes)};
}

std::vector<std::pair<ProcessId, std::size_t>> Actor::obligations() const {
  const std::lock_guard lock(state_mutex_);
  if (!partition_) return {};
  return partition_->obligations();
}

std::vector<Verdict> Actor::pending() const {
  const std::lock_guard lock(state_mutex_);
  return partition_ ? partition_->pending() : std::vector<Verdict>{};
}

}  // namespace riarc::engine
