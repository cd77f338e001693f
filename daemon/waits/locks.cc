#include "waits/locks.h"

#include <fcntl.h>
#include <linux/kcmp.h>

#include <string>
#include <vector>

#include "waits/bytes.h"

namespace riarc::waits {
namespace {

// Only 32-bit programs have this command.
constexpr int kSetLockWait64 = 14;

// Whether a lock that `holder` has is the waiter's own, and so not in its way.
bool is_own_lock(const FileLock& held, const Holder& holder, const FileLock& wanted, Task task, int fd) {
  if (held.kind != wanted.kind) return false;
  if (held.kind == FileLock::Kind::kPosix) return holder.task.pid == task.pid;
  return share(KCMP_FILE, task.tid, holder.task.tid, fd, holder.fd)
      .value_or(holder.task.pid == task.pid && holder.fd == fd);
}

}  // namespace

std::optional<FileLock> parse_lock(std::string_view line) {
  const std::vector<std::string_view> words = split(line);
  if (words.size() != 8) return std::nullopt;
  FileLock lock{.exclusive = words[3] == "WRITE", .first = number_in<std::int64_t>(words[6])};
  if (words[7] != "EOF") lock.last = number_in<std::int64_t>(words[7]);
  if (words[1] == "FLOCK") return lock;
  if (words[1] != "POSIX" && words[1] != "OFDLCK") return std::nullopt;
  lock.kind = words[1] == "POSIX" ? FileLock::Kind::kPosix : FileLock::Kind::kOpenFile;
  return lock;
}

bool conflict(const FileLock& one, const FileLock& other) {
  return (one.kind == FileLock::Kind::kFlock) == (other.kind == FileLock::Kind::kFlock) &&
         (one.exclusive || other.exclusive) && one.first <= other.last && other.first <= one.last;
}

std::optional<FileLock> read_lock_request(Task task, Abi abi, int fd, int command, std::uint64_t address) {
  if (command != F_SETLKW && command != F_OFD_SETLKW && command != kSetLockWait64) return std::nullopt;
  // A struct flock has two shorts and then two offsets, whose size and alignment depend on the ABI.
  const std::size_t width = is_32_bit(abi) && command == F_SETLKW ? 4 : 8;
  const std::size_t start_at = abi == Abi::kI386 ? 4 : width;
  const std::string bytes = task.memory(address, start_at + 2 * width);
  if (bytes.size() != start_at + 2 * width) return std::nullopt;
  const auto offset = [&](std::size_t at) -> std::int64_t {
    return width == 4 ? load<std::int32_t>(bytes, at) : load<std::int64_t>(bytes, at);
  };

  // The kernel has accepted these numbers, but the program may have changed them since. Unsigned sums
  // cannot overflow.
  auto start = static_cast<std::uint64_t>(offset(start_at));
  const int whence = load<short>(bytes, sizeof(short));
  if (whence == SEEK_CUR) start += number_in(value_of(task.fd_info(fd).value_or(""), "pos:"));
  if (whence == SEEK_END) start += task.fd_status(fd).value_or(FileStatus()).size;
  const std::int64_t length = offset(start_at + width);
  const std::uint64_t end = start + static_cast<std::uint64_t>(length);

  FileLock lock{.kind = command == F_OFD_SETLKW ? FileLock::Kind::kOpenFile : FileLock::Kind::kPosix,
                .exclusive = load<short>(bytes) == F_WRLCK,
                .first = static_cast<std::int64_t>(length < 0 ? end : start)};
  if (length != 0) lock.last = static_cast<std::int64_t>((length < 0 ? start : end) - 1);
  return lock;
}

// /proc/locks names only the process that took a lock, which may have exited long ago, and none at all for
// an open file's lock. fdinfo shows a lock in every process that could release it.
Source describe_lock(Holders& holders, Task task, int fd, const FileLock& wanted) {
  Source source{
      .fd = fd, .object = Object::kLock, .waits_for = WaitsFor::kLock, .name = task.fd_link(fd).value_or("")};
  const std::optional<FileStatus> file = task.fd_status(fd);
  if (!file) return source;
  for (const Holder& holder : holders.of_file(*file)) {
    for (const std::string& line : holder.locks) {
      const std::optional<FileLock> held = parse_lock(line);
      if (!held || !conflict(*held, wanted) || is_own_lock(*held, holder, wanted, task, fd)) continue;
      source.peers.push_back(holder.task.pid);
      // No other process that has this file open could release a POSIX lock.
      if (held->kind != FileLock::Kind::kPosix) source.held_at.push_back({holder.task.tid, holder.fd});
      break;
    }
  }
  make_set(source.peers);
  source.peers_only = !source.peers.empty();
  return source;
}

}  // namespace riarc::waits
