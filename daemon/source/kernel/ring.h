// Reads one BPF ring buffer. libbpf 1.1 can only read all of its rings at once and never lets one go, while
// ours come and go by the thousand and are read only when a probe has marked them.
#pragma once

#include <linux/bpf.h>

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "source/kernel/mapping.h"

namespace riarc::source {

class Ring {
 public:
  // The mappings keep the ring alive, so `fd` may be closed afterwards.
  Ring(int fd, std::size_t bytes);

  std::size_t bytes() const { return bytes_; }
  std::size_t unread() const { return __atomic_load_n(producer(), __ATOMIC_ACQUIRE) - *consumer_; }

  // Visits every record begun before this call. False if it had to stop at one that is still being written.
  template <typename Visit>
  bool drain(Visit visit) {
    const std::uint64_t end = __atomic_load_n(producer(), __ATOMIC_ACQUIRE);
    std::uint64_t position = *consumer_;
    for (unsigned count = 1; position < end; ++count) {
      const char* header = data_ + (position & (bytes_ - 1));
      const std::uint32_t length = await_length(header);
      if ((length & BPF_RINGBUF_BUSY_BIT) != 0) break;
      const std::uint32_t size = length & ~std::uint32_t{BPF_RINGBUF_DISCARD_BIT};
      if (size == length) visit(std::string_view(header + BPF_RINGBUF_HDR_SZ, size));
      position += (size + BPF_RINGBUF_HDR_SZ + 7U) & ~std::uint64_t{7};
      // Not for each record: the probes read this cache line.
      if (count % 64 == 0) __atomic_store_n(consumer_.get(), position, __ATOMIC_RELEASE);
    }
    __atomic_store_n(consumer_.get(), position, __ATOMIC_RELEASE);
    return position == end;
  }

 private:
  const std::uint64_t* producer() const { return reinterpret_cast<const std::uint64_t*>(pages_.get()); }
  static std::uint32_t await_length(const char* header);

  std::size_t bytes_;
  Mapping<std::uint64_t> consumer_;
  Mapping<char> pages_;  // the producer's page, then the data twice over, so that no record wraps
  const char* data_;
};

std::size_t page_bytes();

}  // namespace riarc::source
