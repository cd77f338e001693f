// Runs tracers on a pool of threads and carries messages to them by id. Safe to call from any thread.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "engine/actor.h"

namespace riarc::engine {

// What tracers ask of the source. No call waits for its answer.
class SourceLinks {
 public:
  virtual ~SourceLinks() = default;

  virtual void detach(const std::shared_ptr<MonitorGeneration>& generation, const Detach& request,
                      TracerId dispatcher) = 0;
  // No detach will come for this parked child, so it can go on with the tracer whose mailbox it inherited.
  virtual void resume(ProcessId child) = 0;
  // Asks for one tick, once every event before `time_ns` is delivered. Replaces the tracer's earlier request.
  virtual void tick_at(TracerId tracer, std::uint64_t time_ns) = 0;
  // The mailboxes together have come back within their limit.
  virtual void congestion_ended() = 0;
  virtual void collected(TracerId tracer) = 0;
  // Follows collected() for the watch's last tracer.
  virtual void finished(WatchId watch) = 0;
};

class TracerPool {
 public:
  TracerPool(unsigned threads, std::size_t max_backlog_bytes, SourceLinks& links, Totals& totals);
  ~TracerPool();

  TracerId new_id() { return ++last_id_; }
  TracerId start_root(const std::shared_ptr<MonitorGeneration>& generation, ProcessId root);
  void start(tracer::Tracer tracer, std::shared_ptr<MonitorGeneration> generation,
             std::unique_ptr<monitor::Partition> partition);
  // Only ticks are ever sent to a tracer that has been collected, and they are dropped.
  void send(TracerId to, Batch batch);
  // Gives every tracer a turn.
  void wake_all();
  // Decrements Watch::holds, and reports the watch as finished if that was the last.
  void release(Watch& watch);
  // Returns once some thread of the pool has been free to run a task, which shows that the pool is not stuck.
  void await_thread();
  void shrink();
  // Waits for the tracers that are running or due to.
  void join();

  std::shared_ptr<Actor> find(TracerId id) const;
  std::vector<std::shared_ptr<Actor>> actors() const;

  SourceLinks& links() { return links_; }
  Totals& totals() { return totals_; }
  std::atomic<std::size_t>& backlog_bytes() { return backlog_bytes_; }
  void reduce_backlog(std::size_t bytes);
  // All mailboxes together are over their limit.
  bool congested() const { return backlog_bytes_ > max_backlog_bytes_; }

 private:
  struct Threads;

  void schedule(std::shared_ptr<Actor> actor);
  void retire(const Actor& actor);

  const std::size_t max_backlog_bytes_;
  SourceLinks& links_;
  Totals& totals_;
  std::atomic<TracerId> last_id_ = 0;
  std::atomic<std::size_t> backlog_bytes_ = 0;
  mutable std::mutex mutex_;
  boost::unordered_flat_map<TracerId, std::shared_ptr<Actor>> actors_;
  std::unique_ptr<Threads> threads_;
};

}  // namespace riarc::engine
