// File locks: what a blocked thread asks for, and whose locks are in its way.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "waits/calls.h"
#include "waits/holders.h"
#include "waits/snapshot.h"
#include "waits/task.h"

namespace riarc::waits {

struct FileLock {
  // A POSIX lock belongs to a process, and the others to an open file. flock ignores the other two.
  enum class Kind : std::uint8_t { kFlock, kPosix, kOpenFile };

  Kind kind = Kind::kFlock;
  bool exclusive = false;
  std::int64_t first = 0;
  std::int64_t last = std::numeric_limits<std::int64_t>::max();

  friend bool operator==(const FileLock&, const FileLock&) = default;
};

// From a `lock:` line of fdinfo, such as "1: POSIX  ADVISORY  WRITE 71 fe:00:5 0 EOF". None for a lease.
std::optional<FileLock> parse_lock(std::string_view line);
// Whether two locks of different owners exclude each other.
bool conflict(const FileLock& one, const FileLock& other);

// The lock that a thread waits for in fcntl(fd, command, address). None for any other command.
std::optional<FileLock> read_lock_request(Task task, Abi abi, int fd, int command, std::uint64_t address);
Source describe_lock(Holders& holders, Task task, int fd, const FileLock& wanted);

}  // namespace riarc::waits
