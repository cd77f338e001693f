// Takes a snapshot of a running tree. It stops no process, and opens none of their pipes, sockets or files.
#pragma once

#include <chrono>
#include <cstddef>

#include "event/identity.h"
#include "waits/kernel_facts.h"
#include "waits/snapshot.h"

namespace riarc::waits {

// One look reads no more processes and threads than this, and says so in `unseen`.
inline constexpr std::size_t kMaxProcesses = 16'384;
inline constexpr std::size_t kMaxThreads = 65'536;
// This is longer than TCP's first probe of a closed window, which may yet move some bytes.
inline constexpr std::chrono::milliseconds kTimeBetweenLooks{250};
inline constexpr int kMaxLooks = 3;

// One look, in which no process is steady. Throws Error if there is no such process.
Snapshot look(Pid root, KernelFacts& kernel);

// Looks again, after a pause, while there is a cycle that has not been seen to stand still.
Snapshot gather(Pid root, KernelFacts& kernel);

}  // namespace riarc::waits
