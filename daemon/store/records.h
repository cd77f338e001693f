// What the store keeps, and how it is asked for.
#pragma once

#include <chrono>
#include <cstdint>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "engine/monitor_files.h"
#include "event/event.h"
#include "monitor/run/verdict.h"

namespace riarc::store {

// A violated or inconclusive verdict: the columns to search by, and all of it as a riarc.v1.Verdict.
struct Row {
  std::uint64_t id = 0;  // given by the store; the message has none
  std::int64_t unix_ns = 0;
  std::string monitor;
  std::string rule;
  Outcome outcome = Outcome::kViolated;
  Pid pid = 0;
  std::string message;
};

struct RuleCounts {
  std::uint64_t violated = 0;
  std::uint64_t satisfied = 0;
  std::uint64_t inconclusive = 0;
  std::uint64_t violations = 0;
  std::uint64_t checked = 0;

  void add(Outcome outcome) {
    ++(outcome == Outcome::kViolated ? violated : outcome == Outcome::kSatisfied ? satisfied : inconclusive);
  }
  void add(const RuleActivity& activity) {
    violations += activity.violations;
    checked += activity.checked;
  }
};
using RuleName = std::pair<std::string, std::string>;  // the monitor's, then the rule's
using Counts = std::map<RuleName, RuleCounts>;

// With the boot's id, this names one process for ever.
struct ProcessIdentity {
  Pid pid = 0;
  std::uint64_t start_ticks = 0;

  friend bool operator==(const ProcessIdentity&, const ProcessIdentity&) = default;
};

struct SavedWatch {
  std::string type;  // "unit", "cgroup" or "tree"
  std::string name;  // the unit, the cgroup, or for a tree the boot's id
  std::string label;
  bool configured = false;
  std::vector<ProcessIdentity> roots;   // of a tree: the processes that have no parent in it, oldest first
  std::vector<MonitorSource> monitors;  // its own; none if it has those of the daemon's folder
  bool tls = false;
};
using SavedWatches = std::map<WatchId, SavedWatch>;

// The highest ids that may have been used. No id up to these may be given out again, even after a restart.
struct ReservedIds {
  std::uint64_t verdict = 0;
  std::uint64_t watch = 0;
  std::uint64_t process = 0;
};

// Everything that the store keeps, other than the verdicts.
struct State {
  ReservedIds reserved_ids;
  bool running = false;  // a daemon has started, and has not stopped in order
  std::uint64_t interruptions = 0;
  Counts counts;
  SavedWatches watches;
};

struct Retention {
  std::chrono::seconds age = std::chrono::days(30);
  std::uint64_t bytes = std::uint64_t{256} << 20U;
};

// An empty or zero field filters nothing.
struct Filter {
  std::string monitor;
  std::string outcome;
  Pid pid = 0;
  std::int64_t since_unix_ns = std::numeric_limits<std::int64_t>::min();
};

// One part of a search's result. A search reads a bounded range of ids at a time.
struct Page {
  std::uint64_t gone = 0;                                    // ids at its start that are no longer kept
  std::vector<std::pair<std::uint64_t, std::string>> found;  // ids and messages
  std::uint64_t end = 0;                                     // the last id that it covers
};

inline std::int64_t now_unix_ns() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

}  // namespace riarc::store
