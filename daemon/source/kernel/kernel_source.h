// Live events, from the probes.
#pragma once

#include <cstddef>
#include <memory>

#include "source/sequencer.h"
#include "source/source.h"

namespace riarc::source {

class LiveSource : public Source {
 public:
  // The paper's Trace: from its next exec on, `pid` and all that it forks go to `tracer`. Throws Error.
  virtual ProcessId trace(Pid pid, WatchId watch, TracerId tracer, const Capture& capture) = 0;
  virtual std::uint64_t now_ns() const = 0;
};

// Loads the probes. `buffer_bytes` is the budget for all rings. Throws Error with the cause and the remedy.
std::unique_ptr<LiveSource> open_kernel_source(Sequencer& sequencer, std::size_t buffer_bytes);

}  // namespace riarc::source
