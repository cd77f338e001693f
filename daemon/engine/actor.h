// A tracer with its monitors and an inbox that any thread can write to. One thread runs it at a time.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "engine/batch.h"
#include "engine/monitor_generation.h"
#include "monitor/run/partition.h"
#include "monitor/run/verdict.h"
#include "tracer/tracer.h"

namespace riarc::engine {

class TracerPool;

class Actor {
 public:
  enum class After { kIdle, kRunAgain, kCollected };

  // `partition` is null if the watch has no monitors. The caller must schedule a new actor.
  Actor(tracer::Tracer tracer, std::shared_ptr<MonitorGeneration> generation,
        std::unique_ptr<monitor::Partition> partition);

  // Puts the batch in the inbox. True if the actor was idle, in which case the caller must schedule it.
  bool receive(Batch batch, TracerPool& pool);
  // Takes a bounded number of steps, so that a busy tracer starves no other.
  After run(TracerPool& pool);

  TracerId id() const { return tracer_.id(); }
  MonitorGeneration& generation() const { return *generation_; }
  // The time of the event that it is due to read next, or 0 if none waits.
  std::uint64_t behind_since_ns() const { return behind_since_ns_; }
  std::size_t backlog_bytes() const { return backlog_bytes_; }
  TracerStatus status() const;
  std::vector<Verdict> pending() const;
  std::vector<std::pair<ProcessId, std::size_t>> obligations() const;

 private:
  class Turn;

  void note_progress();

  const std::shared_ptr<MonitorGeneration> generation_;
  Count behind_since_ns_;
  std::atomic<std::size_t> backlog_bytes_ = 0;

  std::mutex inbox_mutex_;
  tracer::Mailbox inbox_;
  bool due_ = true;  // it is scheduled or running
  bool closed_ = false;

  mutable std::mutex state_mutex_;  // held for a turn; only status queries contend for it
  tracer::Tracer tracer_;
  std::unique_ptr<monitor::Partition> partition_;
  std::optional<std::uint64_t> tick_asked_ns_;
  std::uint64_t disabled_count_ = 0;  // the generation's, when this actor last looked
};

}  // namespace riarc::engine
