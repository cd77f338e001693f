// Asks the kernel, through eBPF, for what /proc does not show.
//
// Nothing else tells whether another process has an alarm. The rest could be had from a copy of the
// descriptor, but that disturbs the program: pidfd_getfd moves a socket into the caller's network cgroups,
// and FIONREAD on a pipe waits for a lock that a blocked splice may hold for ever.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "event/identity.h"
#include "waits/facts_record.h"

struct riarc_wait_facts;

namespace riarc::waits {

class KernelFacts {
 public:
  // Loads the program. If that fails, failure() says why and read() gives nothing.
  KernelFacts();

  const std::string& failure() const { return failure_; }
  // Without a descriptor, only `alarm` is set. Gives nothing if the thread has gone.
  std::optional<riarc_facts> read(Pid tid, int fd = -1);

 private:
  std::unique_ptr<riarc_wait_facts, void (*)(riarc_wait_facts*)> skeleton_;
  std::string failure_;
};

}  // namespace riarc::waits
