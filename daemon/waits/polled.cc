#include "waits/polled.h"

#include <fmt/core.h>
#include <poll.h>

#include <algorithm>
#include <climits>
#include <string>
#include <utility>

#include "waits/bytes.h"

namespace riarc::waits {
namespace {

// epoll has the same bits as poll. With neither bit, the thread still hears when the other end is closed.
void add_polled(PolledSet& set, int fd, unsigned events) {
  const bool writes = (events & (POLLOUT | POLLWRNORM)) != 0;
  if (!writes || (events & (POLLIN | POLLRDNORM)) != 0) set.entries.push_back({fd, WaitsFor::kRead});
  if (writes) set.entries.push_back({fd, WaitsFor::kWrite});
}

// A file stays in the set under its old number when that descriptor is closed and a copy lives on. So both of
// these check that a number still leads to its file.
PolledSet epoll_set_from_info(Task task, std::string_view info) {
  PolledSet set{.complete = info.size() < kMaxProcFileBytes};
  // A line goes on as in "5 events: 19 data: 5 pos:0 ino:61af sdev:7".
  for (const std::string_view line : values_of(info, "tfd:")) {
    const std::vector<std::string_view> words = split(line, " :");
    const int fd = number_in<int>(line);
    const std::optional<FileStatus> file = task.fd_status(fd);
    if (words.size() > 8 && file && file->inode == number_in(words[8], 16)) {
      add_polled(set, fd, number_in<unsigned>(words[2], 16));
    } else {
      set.complete = false;
    }
  }
  return set;
}

PolledSet epoll_set_from_kernel(Task task, int epoll_fd) {
  const Epolled epolled = task.kernel->epolled(task.tid, epoll_fd);
  PolledSet set{.complete = epolled.complete};
  for (const riarc_epolled& entry : epolled.entries) {
    const int fd = static_cast<int>(entry.fd);
    const OpenFile* file = task.kernel->file(task.tid, fd);
    if (file != nullptr && file->file == entry.file) {
      add_polled(set, fd, entry.events);
    } else {
      set.complete = false;
    }
  }
  return set;
}

}  // namespace

PolledSet read_poll_set(Task task, std::uint64_t address, std::uint32_t count) {
  const std::string bytes =
      task.memory(address, std::min<std::size_t>(count, kMaxPollEntries) * sizeof(pollfd));
  PolledSet set{.complete = bytes.size() == count * sizeof(pollfd)};
  for (std::size_t at = 0; at + sizeof(pollfd) <= bytes.size(); at += sizeof(pollfd)) {
    const auto entry = load<pollfd>(bytes, at);
    if (entry.fd >= 0) add_polled(set, entry.fd, static_cast<unsigned short>(entry.events));
  }
  return set;
}

PolledSet read_select_set(Task task, std::uint32_t count, std::uint64_t readable, std::uint64_t writable,
                          std::uint64_t exceptional) {
  PolledSet set{.complete = count <= kMaxPollEntries};
  // The kernel reads no further than the table of descriptors goes, and programs rely on that.
  const std::string status = read_text(task.path("status")).value_or("");
  const std::size_t bits =
      std::min({std::size_t{count}, kMaxPollEntries, number_in(value_of(status, "FDSize:"))});
  const std::size_t size = (bits + CHAR_BIT - 1) / CHAR_BIT;
  const auto read_bits = [&](std::uint64_t address) {
    std::string bytes = address == 0 ? std::string(size, '\0') : task.memory(address, size);
    if (bytes.size() != size) set.complete = false;
    return bytes;
  };
  const std::string reads = read_bits(readable);
  const std::string writes = read_bits(writable);
  const std::string exceptions = read_bits(exceptional);
  for (std::size_t fd = 0; fd < bits; ++fd) {
    const auto has = [&](const std::string& bytes) {
      return (load<unsigned char>(bytes, fd / CHAR_BIT) >> fd % CHAR_BIT & 1U) != 0;
    };
    if (has(reads) || has(writes) || has(exceptions))
      add_polled(set, static_cast<int>(fd), (has(reads) ? POLLIN : 0) | (has(writes) ? POLLOUT : 0));
  }
  return set;
}

PolledSet read_epoll_set(Task task, int epoll_fd) {
  PolledSet set{.complete = false};
  if (const std::optional<std::string> info = read_text(task.path(fmt::format("fdinfo/{}", epoll_fd)))) {
    set = epoll_set_from_info(task, *info);
  } else if (task.must_ask_kernel()) {
    set = epoll_set_from_kernel(task, epoll_fd);
  }
  std::ranges::sort(set.entries, {},
                    [](const PolledSet::Entry& entry) { return std::pair(entry.fd, entry.direction); });
  return set;
}

}  // namespace riarc::waits
