// Names for processes, tracers and watches. None is ever reused, and 0 means "none".
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>

namespace riarc {

using ProcessId = std::uint64_t;  // a thread group; kept across exec
using TracerId = std::uint64_t;
using WatchId = std::uint64_t;
using Pid = std::uint32_t;  // as riarc's own pid namespace sees it; the kernel does reuse these

// What RIARC calls a process: one image of a Linux process. An exec spawns the next image and ends this one.
struct Subject {
  ProcessId process = 0;
  std::uint32_t image = 0;

  friend auto operator<=>(const Subject&, const Subject&) = default;
  friend std::size_t hash_value(const Subject& subject) {
    return subject.process ^ (std::size_t{subject.image} << 40U);
  }
};

// The paper's dtc: `tracer` now gathers the events of `subject` itself.
struct Detach {
  TracerId tracer = 0;
  Subject subject;

  friend auto operator<=>(const Detach&, const Detach&) = default;
};

}  // namespace riarc
