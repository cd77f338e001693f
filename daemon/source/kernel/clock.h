// The clock that the probes stamp events with.
#pragma once

#include <cstdint>

namespace riarc::source {

class KernelClock {
 public:
  KernelClock();

  std::uint64_t now_ns() const;
  // Nanoseconds since 1970 at time 0, by the wall clock as it is set now.
  std::int64_t epoch_ns() const;

 private:
  std::int64_t offset_ns_ = 0;  // of this time namespace, which the probes are outside of
};

}  // namespace riarc::source
