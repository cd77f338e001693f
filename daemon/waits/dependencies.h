// Decides whether a process can wake only through other processes, and through which. These rules are what
// keeps an idle or a slow program from being called deadlocked.
#pragma once

#include <optional>
#include <set>
#include <vector>

#include "waits/snapshot.h"

namespace riarc::waits {

struct Dependencies {
  // The processes that its threads wait for. A deadlock is a cycle of these.
  std::set<Pid> waits_for;
  // Those, and every other process that could end one of its waits. In a deadlock all of them are stuck.
  std::set<Pid> could_wake;
  bool unseen_holder = false;  // something that is not in those sets could end a wait too
  bool reads_fifo = false;     // a new writer could open that at any time
};

// None if a thread of the process runs, or could wake without the help of any known process.
std::optional<Dependencies> dependencies_of(const Process& process);

// Whether it is a make that reads its jobserver's pipe, which it does until a job ends.
bool waits_for_a_job(const Process& process);

// The children that a wait is for, and the holders of its sources' other ends, in order.
std::vector<Pid> peers_of(const Wait& wait);

}  // namespace riarc::waits
