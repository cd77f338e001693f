// Takes a snapshot of a running tree. It stops no process, and opens none of their pipes, sockets or files.
#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <set>
#include <vector>

#include "event/identity.h"
#include "waits/kernel_facts.h"
#include "waits/snapshot.h"

namespace riarc::waits {

// One look reads no more processes and threads than this, and says so in `unseen`.
inline constexpr std::size_t kMaxProcesses = 16'384;
inline constexpr std::size_t kMaxThreads = 65'536;
// A thread that has been woken shows that at once, so a short pause between two looks is enough.
inline constexpr std::chrono::milliseconds kTimeBetweenLooks{10};
// This is longer than TCP's first probe of a closed window, which may yet move some bytes.
inline constexpr std::chrono::milliseconds kTimeBetweenLooksAtTcp{250};
inline constexpr int kMaxLooks = 3;

struct Scope {
  std::vector<Pid> roots;  // the tree is these and their descendants
  // If set, a process that is neither in the tree nor listed here is known only by its pid.
  std::optional<std::set<Pid>> readable;
};

// Looks again, after a pause, while there is a cycle that has not been seen to stand still. Throws Error if
// none of the roots exists.
Snapshot gather(const Scope& scope, KernelFacts& kernel);

}  // namespace riarc::waits
