#include "waits/task.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <span>

#include "base/descriptor.h"

namespace riarc::waits {
namespace {

// These are the kernel's FL_FLOCK and FL_OFDLCK.
constexpr unsigned kFlockBit = 2;
constexpr unsigned kOpenFileLockBit = 1024;
constexpr unsigned kMinorBits = 20;

// Gives what /proc has said, or if that was a refusal, what `convert` makes of the kernel's record.
template <typename Value, typename Convert>
std::optional<Value> or_from_kernel(std::optional<Value> answer, Task task, int fd, Convert convert) {
  if (answer || !task.must_ask_kernel()) return answer;
  if (const OpenFile* file = task.kernel->file(task.tid, fd)) return convert(*file);
  errno = ENOENT;
  return std::nullopt;
}

std::string as_fdinfo(const OpenFile& file) {
  std::string info = fmt::format("pos: {}\nflags: {:o}\nino: {}\n", file.position, file.flags, file.inode);
  for (const riarc_lock& lock : std::span(file.locks).first(file.lock_count)) {
    const char* kind = (lock.flags & kOpenFileLockBit) != 0 ? "OFDLCK" : "POSIX";
    if ((lock.flags & kFlockBit) != 0) kind = "FLOCK";
    info += fmt::format("lock: 0: {} ADVISORY {} 0 0 {} {}\n", kind, lock.type == F_WRLCK ? "WRITE" : "READ",
                        lock.first, lock.last);
  }
  return info;
}

}  // namespace

std::string Task::path(std::string_view file) const {
  return fmt::format("/proc/{}/task/{}/{}", pid, tid, file);
}

std::string Task::fd_path(int fd) const {
  return path(fmt::format("fd/{}", fd));
}

std::string Task::memory(std::uint64_t address, std::size_t bytes) const {
  const Descriptor file(open(path("mem").c_str(), O_RDONLY | O_CLOEXEC));
  if (!file && must_ask_kernel()) return kernel->memory(tid, address, bytes);
  std::string content(bytes, '\0');
  const ssize_t count = pread(file.get(), content.data(), bytes, static_cast<off_t>(address));
  content.resize(std::max<ssize_t>(count, 0));
  return content;
}

std::optional<std::vector<Pid>> Task::fds() const {
  std::optional<std::vector<Pid>> numbers = list_numbers(path("fd"));
  if (numbers || !must_ask_kernel()) return numbers;
  numbers.emplace();
  for (const OpenFile& file : kernel->files(tid)) numbers->push_back(file.fd);
  return numbers;
}

std::optional<std::string> Task::fd_link(int fd) const {
  return or_from_kernel(read_link(fd_path(fd)), *this, fd, [](const OpenFile& file) { return file.path; });
}

std::optional<FileStatus> Task::fd_status(int fd) const {
  return or_from_kernel(file_status(fd_path(fd)), *this, fd, [](const OpenFile& file) {
    return FileStatus{makedev(file.device >> kMinorBits, file.device & ((1U << kMinorBits) - 1)), file.inode,
                      file.mode & S_IFMT, file.size};
  });
}

std::optional<std::string> Task::fd_info(int fd) const {
  return or_from_kernel(read_text(path(fmt::format("fdinfo/{}", fd))), *this, fd, as_fdinfo);
}

}  // namespace riarc::waits
