#include "engine/allocator.h"

#include <malloc.h>

#include <algorithm>
#include <utility>

namespace riarc::engine {

void keep_free_memory(std::size_t bytes) {
  mallopt(M_MMAP_THRESHOLD, static_cast<int>(bytes));
  mallopt(M_TRIM_THRESHOLD, static_cast<int>(bytes));
}

void return_free_memory() {
  malloc_trim(0);
}

bool TrimPolicy::should_trim(std::uint64_t now_ns, std::size_t needed_bytes, std::uint64_t events) {
  constexpr std::size_t kWorthwhileBytes = std::size_t{256} << 10U;
  constexpr std::uint64_t kWorthwhileEvents = 256;
  constexpr std::uint64_t kDelayNs = 1'000'000'000;
  const auto [low, high] = std::minmax(level_bytes_, needed_bytes);
  level_changed_ = level_changed_ || high - low > kWorthwhileBytes;
  const std::uint64_t recent = events - events_;
  if (!due_ns_ && (level_changed_ || recent >= kWorthwhileEvents)) due_ns_ = now_ns + kDelayNs;
  if (!due_ns_ || now_ns < *due_ns_) return false;

  events_ = events;
  const bool thinned = recent < busiest_ / 4;
  if (thinned) busiest_ = 0;
  if (recent >= kWorthwhileEvents) busiest_ = std::max(busiest_, recent);
  due_ns_ = busiest_ != 0 ? std::optional(now_ns + kDelayNs) : std::nullopt;
  if (!std::exchange(level_changed_, false) && !thinned) return false;
  level_bytes_ = needed_bytes;
  return true;
}

}  // namespace riarc::engine
