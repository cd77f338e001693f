// Live events, from the probes.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "event/target.h"
#include "source/kernel/tls_libraries.h"
#include "source/sequencer.h"
#include "source/source.h"

namespace riarc::source {

// What a watch hears from the source. Called only from poll().
struct WatchLinks {
  // A process with no traced parent. Returns the tracer that has been started for it.
  std::function<TracerId(ProcessId, Pid)> on_root;
  // So many would-be roots are not traced, because the process table was full.
  std::function<void(std::uint64_t)> on_missed;
  // No more roots will come.
  std::function<void()> on_closed;
  // From TlsLibraries::prepare(), if the watch reads TLS.
  std::shared_ptr<TlsLibraries::Use> tls;
};

class LiveSource : public Source {
 public:
  // The paper's Trace. Tracing is on when it returns. Throws Error, and then nothing has changed.
  virtual void trace(const Target& target, WatchId watch, const Capture& capture, WatchLinks links) = 0;
  // The first call loads the probe for TLS, and throws Error if it cannot. May be called from any thread.
  virtual TlsLibraries& tls_libraries() = 0;
  // Attaches the probes that recapture() will need, so that it cannot fail. Throws Error.
  virtual void prepare(const Capture& capture) = 0;
  virtual void recapture(WatchId watch, const Capture& capture) = 0;
  // May be called from any thread.
  virtual std::uint64_t now_ns() const = 0;
};

// Loads the probes. `buffer_bytes` is the budget for all rings. Throws Error with the cause and the remedy.
std::unique_ptr<LiveSource> open_kernel_source(Sequencer& sequencer, std::size_t buffer_bytes,
                                               ProcessId first_process, OptionalProbes optional);

}  // namespace riarc::source
