// Keeps on disk what outlasts the daemon: verdicts, their counts, the watches, and the ids given out. Any
// thread may use it.
//
// A thread of its own writes in batches. A verdict has an id, and can be read, only once it is on disk. While
// the disk fails, verdicts wait in a bounded queue; those that do not fit are counted, and the count is
// stored.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <thread>

#include "store/folder.h"
#include "store/sqlite.h"

namespace riarc::store {

struct QueueLimits {
  std::size_t verdicts = 10000;
  std::size_t bytes = std::size_t{16} << 20U;
};

// Called on the store's thread, without its lock.
struct Hooks {
  // After each attempt to write, with the verdicts that are now on disk.
  std::function<void(std::span<const Row>)> written = [](std::span<const Row>) {};
  std::function<void(const std::string&)> warn = [](const std::string&) {};
};

struct Health {
  std::string fault;      // why nothing can be written, or ""
  std::string set_aside;  // the damaged file that this daemon last renamed, or ""
  std::uint64_t queued = 0;
  std::uint64_t dropped = 0;
  std::uint64_t last_id = 0;
  std::uint64_t interruptions = 0;
};

// An inconclusive verdict about the daemon itself.
Row daemon_verdict(const std::string& rule, const std::string& reason, WatchId watch = 0, Pid pid = 0);

class Store {
 public:
  // Throws Error if the folder cannot be used, or holds a later schema. A full disk is no such error.
  Store(const std::string& folder, const Retention& retention, const QueueLimits& limits = {});
  ~Store();

  // The state as the last daemon left it.
  const State& initial_state() const { return initial_state_; }
  std::int64_t last_alive_unix_ns() const { return folder_.last_alive_unix_ns(); }

  // Nothing is written before this.
  void start(Hooks hooks);
  // Writes what is left, if the disk lets it, and records an orderly stop.
  void close();

  // With a full queue it waits for a working disk, but not for a failing or stalled one.
  void add(Row row);
  void count_satisfied(const RuleName& rule);
  void count_activity(const RuleName& rule, const RuleActivity& added);
  void set_watches(SavedWatches watches);
  void reserve_ids(WatchId watch, ProcessId process);
  void set_retention(const Retention& retention);

  // A ticket stands for the verdicts, watches and reserved ids handed over so far. The wait for it is done
  // once they are on disk, or as soon as the disk fails or stalls.
  std::uint64_t ticket() const;
  bool done_waiting_for(std::uint64_t ticket) const;

  // For ids in (after, last], where `last` is at most last_id().
  Page read(const Filter& filter, std::uint64_t after, std::uint64_t last);
  // The caller could not parse a message that read() gave it, so the database is damaged.
  void report_damage(const std::string& cause);

  std::uint64_t last_id() const;
  RuleCounts counts(const RuleName& rule) const;
  Health health() const;

 private:
  using Clock = std::chrono::steady_clock;

  void load();
  void run();
  void write_round(std::unique_lock<std::mutex>& lock);
  State take_changes();
  std::string try_write(const State& changes, bool with_watches, const Retention& retention);
  void set_aside(const std::string& cause);
  void restore_files();
  RuleCounts& counts_to_change(const RuleName& rule);
  void enqueue(Row row);
  void changed();
  bool disk_is_failing() const;

  StateFolder folder_;
  const QueueLimits limits_;
  State initial_state_;
  Hooks hooks_;
  std::vector<std::string> warnings_;  // only the writing thread uses this and the next two
  std::optional<Connection> writer_;
  std::vector<Row> batch_;

  std::mutex reader_mutex_;  // taken before mutex_
  std::optional<Connection> reader_;

  mutable std::mutex mutex_;
  std::condition_variable work_;
  std::condition_variable room_;
  bool awaits_counts_ = false;
  State state_;
  Retention retention_;
  Health health_;
  std::vector<Row> queue_;
  std::size_t queued_bytes_ = 0;  // these and health_.queued include batch_
  std::uint64_t unnoted_drops_ = 0;
  std::set<RuleName> changed_counts_;
  std::set<RuleName>
      changed_checks_;  // these change all the time, so they wait for a write with another cause
  bool changed_watches_ = false;
  bool write_all_ = false;
  std::string damage_;
  std::uint64_t ticket_ = 0;
  std::uint64_t written_ticket_ = 0;
  std::optional<Clock::time_point> writing_since_;
  bool closing_ = false;
  std::thread thread_;
};

}  // namespace riarc::store
