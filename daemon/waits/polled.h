// The descriptors that a thread has given to poll, select or epoll.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "waits/snapshot.h"
#include "waits/task.h"

namespace riarc::waits {

// No more entries than this are read from a thread's memory.
inline constexpr std::size_t kMaxPollEntries = 65'536;

struct PolledSet {
  struct Entry {
    int fd = -1;
    WaitsFor direction = WaitsFor::kRead;
  };

  std::vector<Entry> entries;  // a descriptor that is polled both ways has two
  bool complete = true;
};

PolledSet read_poll_set(Task task, std::uint64_t address, std::uint32_t count);
// The addresses are those of the three fd_sets.
PolledSet read_select_set(Task task, std::uint32_t count, std::uint64_t readable, std::uint64_t writable,
                          std::uint64_t exceptional);
PolledSet read_epoll_set(Task task, int epoll_fd);

}  // namespace riarc::waits
