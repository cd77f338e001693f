// Owns memory that is shared with the probes.
#pragma once

#include <sys/mman.h>

#include <cerrno>
#include <cstddef>
#include <memory>

#include "base/error.h"

namespace riarc::source {

struct Unmap {
  std::size_t bytes = 0;
  void operator()(void* start) const { munmap(start, bytes); }
};

template <typename T>
using Mapping = std::unique_ptr<T, Unmap>;

// A launched command must not inherit these: copying their page tables would make its fork slow.
template <typename T>
Mapping<T> map_shared(int fd, std::size_t bytes, int protection, std::size_t offset = 0) {
  void* start = mmap(nullptr, bytes, protection, MAP_SHARED, fd, static_cast<off_t>(offset));
  if (start == MAP_FAILED) throw os_error("cannot map the probes' memory", errno);
  madvise(start, bytes, MADV_DONTFORK);
  return Mapping<T>(static_cast<std::remove_extent_t<T>*>(start), Unmap{bytes});
}

}  // namespace riarc::source
