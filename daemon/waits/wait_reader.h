// Works out, from the call that a thread sleeps in, what it waits for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "waits/blocked_call.h"
#include "waits/holders.h"
#include "waits/kernel_facts.h"
#include "waits/polled.h"
#include "waits/process_list.h"
#include "waits/snapshot.h"
#include "waits/sources.h"

namespace riarc::waits {

// It keeps what it has learnt of the machine, so each look needs a new one.
class WaitReader {
 public:
  // These bound the descriptors of polls that are described, for one thread and for all together.
  static constexpr std::size_t kMaxPolledByThread = 1024;
  static constexpr std::size_t kMaxPolled = 65'536;

  WaitReader(const ProcessList& processes, KernelFacts& kernel)
      : processes_(processes), holders_(processes, kernel), sources_(holders_, kernel) {}

  Wait read(Task task, const TaskStatus& status, const BlockedCall& call);
  const Holders& holders() const { return holders_; }
  const SourceReader& sources() const { return sources_; }

 private:
  struct Sleeper {
    Task task;
    const TaskStatus& status;
    const BlockedCall& call;
  };

  Wait in_call(const Sleeper& thread);
  Wait on_descriptor(const Sleeper& thread, WaitsFor direction);
  Wait on_transfer(const Sleeper& thread, int from, int to);
  Wait on_lock(const Sleeper& thread);
  Wait on_poll(const Sleeper& thread, const PolledSet& set, bool timed);
  Wait on_children(const Sleeper& thread) const;
  Wait on_vfork(const Sleeper& thread) const;
  Wait on_signal(const Sleeper& thread) const;
  static Wait on_open(const Sleeper& thread, int folder_fd, std::size_t path_argument);
  static Wait on_futex(const Sleeper& thread);

  const ProcessList& processes_;
  Holders holders_;
  SourceReader sources_;
  std::size_t polled_ = 0;
};

}  // namespace riarc::waits
