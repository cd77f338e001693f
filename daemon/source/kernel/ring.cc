#include "source/kernel/ring.h"

namespace riarc::source {

std::size_t page_bytes() {
  return static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
}

Ring::Ring(int fd, std::size_t bytes)
    : bytes_(bytes),
      consumer_(map_shared<std::uint64_t>(fd, page_bytes(), PROT_READ | PROT_WRITE)),
      pages_(map_shared<char>(fd, page_bytes() + 2 * bytes, PROT_READ, page_bytes())),
      data_(pages_.get() + page_bytes()) {}

// A probe holds a record only for the length of a copy, so a short spin nearly always sees it finish.
std::uint32_t Ring::await_length(const char* header) {
  constexpr int kSpins = 10'000;
  std::uint32_t length = BPF_RINGBUF_BUSY_BIT;
  for (int spin = 0; spin < kSpins && (length & BPF_RINGBUF_BUSY_BIT) != 0; ++spin) {
    length = __atomic_load_n(reinterpret_cast<const std::uint32_t*>(header), __ATOMIC_ACQUIRE);
  }
  return length;
}

}  // namespace riarc::source
