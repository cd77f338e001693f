#include "engine/tracer_pool.h"

#include <algorithm>
#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>
#include <future>

namespace riarc::engine {

struct TracerPool::Threads : boost::asio::thread_pool {
  using thread_pool::thread_pool;
};

TracerPool::TracerPool(unsigned threads, std::size_t max_backlog_bytes, SourceLinks& links, Totals& totals)
    : max_backlog_bytes_(max_backlog_bytes),
      links_(links),
      totals_(totals),
      threads_(std::make_unique<Threads>(threads)) {}

TracerPool::~TracerPool() = default;

TracerId TracerPool::start_root(const std::shared_ptr<MonitorGeneration>& generation, ProcessId root) {
  const TracerId id = new_id();
  std::unique_ptr<monitor::Partition> partition;
  if (generation->monitors())
    partition = std::make_unique<monitor::Partition>(generation->monitors(), *generation, root);
  start(tracer::Tracer(id, {root, 0}, 0), generation, std::move(partition));
  return id;
}

void TracerPool::start(tracer::Tracer tracer, std::shared_ptr<MonitorGeneration> generation,
                       std::unique_ptr<monitor::Partition> partition) {
  ++generation->watch().holds;
  ++totals_.tracers_created;
  ++totals_.tracers_live;
  auto actor = std::make_shared<Actor>(std::move(tracer), std::move(generation), std::move(partition));
  {
    const std::lock_guard lock(mutex_);
    actors_.emplace(actor->id(), actor);
  }
  schedule(std::move(actor));
}

void TracerPool::send(TracerId to, Batch batch) {
  std::shared_ptr<Actor> actor = find(to);
  if (actor && actor->receive(std::move(batch), *this)) schedule(std::move(actor));
}

void TracerPool::reduce_backlog(std::size_t bytes) {
  const std::size_t before = backlog_bytes_.fetch_sub(bytes);
  if (before > max_backlog_bytes_ && before - bytes <= max_backlog_bytes_) links_.congestion_ended();
}

void TracerPool::wake_all() {
  for (const std::shared_ptr<Actor>& actor : actors()) send(actor->id(), {});
}

void TracerPool::release(Watch& watch) {
  if (--watch.holds == 0) links_.finished(watch.id);
}

void TracerPool::await_thread() {
  const auto ran = std::make_shared<std::promise<void>>();
  boost::asio::post(threads_->get_executor(), [ran] { ran->set_value(); });
  ran->get_future().wait();
}

void TracerPool::shrink() {
  const std::lock_guard lock(mutex_);
  actors_.rehash(0);
}

void TracerPool::join() {
  threads_->join();
}

void TracerPool::schedule(std::shared_ptr<Actor> actor) {
  boost::asio::post(threads_->get_executor(), [this, actor = std::move(actor)]() mutable {
    const Actor::After after = actor->run(*this);
    if (after == Actor::After::kCollected) retire(*actor);
    if (after == Actor::After::kRunAgain) schedule(std::move(actor));
  });
}

void TracerPool::retire(const Actor& actor) {
  {
    const std::lock_guard lock(mutex_);
    actors_.erase(actor.id());
  }
  links_.collected(actor.id());
  --totals_.tracers_live;
  release(actor.generation().watch());
}

std::shared_ptr<Actor> TracerPool::find(TracerId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = actors_.find(id);
  return found != actors_.end() ? found->second : nullptr;
}

std::vector<std::shared_ptr<Actor>> TracerPool::actors() const {
  std::vector<std::shared_ptr<Actor>> all;
  {
    const std::lock_guard lock(mutex_);
    for (const auto& [id, actor] : actors_) all.push_back(actor);
  }
  std::ranges::sort(all, {}, &Actor::id);
  return all;
}

}  // namespace riarc::engine
