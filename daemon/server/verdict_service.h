// Takes the engine's verdicts, and answers the calls that ask for them.
//
// Violated and inconclusive verdicts go to the store, and answers read them only from there. Satisfied ones
// are far more numerous, so the store only counts them, and the latest are kept in memory.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <vector>

#include "monitor/run/verdict.h"
#include "server/handler.h"
#include "server/verdict_log.h"
#include "server/watch_counts.h"
#include "store/store.h"

namespace riarc::v1 {
class ListVerdicts;
}  // namespace riarc::v1

namespace riarc::server {

inline constexpr std::size_t kKeptSatisfied = 1000;
inline constexpr std::size_t kKeptSatisfiedBytes = std::size_t{2} << 20U;

class VerdictService {
 public:
  // `wake` asks for waiting answers to be pulled again.
  VerdictService(store::Store& store, std::function<void()> wake) : store_(store), wake_(std::move(wake)) {}

  // From any thread.
  void record(WatchId watch, std::int64_t unix_ns, Verdict verdict);
  void count(WatchId watch, const store::RuleName& rule, const RuleActivity& added);
  // Closes the store. Followers get what is left, and are then told that the daemon is stopping.
  void close();

  // Since this daemon started.
  store::Counts counts() const;
  WatchCounts& watch_counts() { return watch_counts_; }
  const WatchCounts& watch_counts() const { return watch_counts_; }
  // The answers must not outlive this object. A listing has every verdict that was recorded before it was
  // asked for.
  Answer list(const v1::ListVerdicts& query) const;
  Answer explain(std::uint64_t id) const;
  // Holds `answer` back until all that the store has been given so far is on disk, or cannot get there.
  Answer once_stored(Answer answer) const;

 private:
  class StoredReader;

  store::Store& store_;
  std::function<void()> wake_;
  VerdictLog satisfied_{kKeptSatisfied, kKeptSatisfiedBytes};
  std::atomic<bool> closed_ = false;
  mutable std::mutex mutex_;
  store::Counts counts_;
  WatchCounts watch_counts_;
};

// Those of `pending` that the query asks for.
Answer list_pending(const v1::ListVerdicts& query, std::vector<LoggedVerdict> pending);

}  // namespace riarc::server
