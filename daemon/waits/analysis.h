// Finds the deadlocks in a snapshot. These functions read nothing but their arguments.
//
// A process is stuck if all its threads wait with no timeout, and every process that could end one of those
// waits is stuck too. A deadlock is a set of stuck processes that wait for each other in a cycle.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "waits/snapshot.h"

namespace riarc::waits {

struct Cycle {
  std::vector<Pid> pids;            // in order of pid
  std::vector<std::string> doubts;  // clauses that say why it may be no deadlock
};

// A reader gets no eof, because the write end is held only by processes whose parent has gone.
struct LeftOpen {
  Pid reader = 0;
  std::uint32_t channel = 0;
  std::vector<Pid> holders;

  friend bool operator==(const LeftOpen&, const LeftOpen&) = default;
};

struct Analysis {
  std::vector<Cycle> deadlocks;
  std::vector<Cycle> suspected;  // these have doubts
  std::vector<LeftOpen> left_open;
  bool unsteady = false;  // there is a further cycle, but it has not been seen to stand still
};

Analysis analyse(const Snapshot& snapshot);

// Sets `steady` on each process of `later` that `earlier` has in just the same state.
void mark_steady(const Snapshot& earlier, Snapshot& later);

}  // namespace riarc::waits
