// One thread, as its folder in /proc shows it. What /proc refuses is asked of the kernel through eBPF.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "event/identity.h"
#include "waits/kernel_facts.h"
#include "waits/proc.h"

namespace riarc::waits {

struct Task {
  Pid pid = 0;
  Pid tid = 0;
  KernelFacts* kernel = nullptr;  // without it, a refusal is final

  std::string path(std::string_view file) const;
  std::string fd_path(int fd) const;
  std::optional<TaskStatus> status() const { return read_status(path("status")); }
  // Fewer bytes than asked for if the rest is not mapped.
  std::string memory(std::uint64_t address, std::size_t bytes) const;

  // These four leave the reason for a failure in errno.
  std::optional<std::vector<Pid>> fds() const;
  std::optional<std::string> fd_link(int fd) const;
  std::optional<FileStatus> fd_status(int fd) const;
  // Through eBPF, it has only the position, the flags, the inode and the locks.
  std::optional<std::string> fd_info(int fd) const;

  // Whether the last read of /proc was refused, and eBPF can be asked.
  bool must_ask_kernel() const { return was_refused() && kernel != nullptr && kernel->failure().empty(); }
};

}  // namespace riarc::waits
