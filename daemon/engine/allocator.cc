#include "engine/allocator.h"

#include <malloc.h>

#include <algorithm>

namespace riarc::engine {

void keep_free_memory(std::size_t bytes) {
  mallopt(M_MMAP_THRESHOLD, static_cast<int>(bytes));
  mallopt(M_TRIM_THRESHOLD, static_cast<int>(bytes));
}

void return_free_memory() {
  malloc_trim(0);
}

bool Tide::turned(std::uint64_t now_ns, std::size_t needed_bytes) {
  constexpr std::size_t kWorthwhileBytes = std::size_t{256} << 10U;
  constexpr std::uint64_t kDelayNs = 1'000'000'000;
  const auto [low, high] = std::minmax(level_bytes_, needed_bytes);
  if (!due_ns_ && high - low > kWorthwhileBytes) due_ns_ = now_ns + kDelayNs;
  if (!due_ns_ || now_ns < *due_ns_) return false;
  due_ns_.reset();
  level_bytes_ = needed_bytes;
  return true;
}

}  // namespace riarc::engine
