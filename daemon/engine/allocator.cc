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
  const auto [low, high] = std::minmax(trimmed_at_bytes_, needed_bytes);
  need_changed_ = need_changed_ || high - low > kWorthwhileBytes;
  const std::uint64_t recent = events - events_;
  if (!due_ns_ && (need_changed_ || recent >= kWorthwhileEvents)) due_ns_ = now_ns + kDelayNs;
  if (!due_ns_ || now_ns < *due_ns_) return false;

  events_ = events;
  const bool slowed = recent < peak_events_ / 4;
  if (slowed) peak_events_ = 0;
  if (recent >= kWorthwhileEvents) peak_events_ = std::max(peak_events_, recent);
  due_ns_ = peak_events_ != 0 ? std::optional(now_ns + kDelayNs) : std::nullopt;
  if (!std::exchange(need_changed_, false) && !slowed) return false;
  trimmed_at_bytes_ = needed_bytes;
  return true;
}

}  // namespace riarc::engine
