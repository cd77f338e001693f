// Reads /proc. A process may vanish at any moment, so a failed read gives an empty result and never throws.
#pragma once

#include <sys/types.h>

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "event/identity.h"

namespace riarc::waits {

inline constexpr std::size_t kMaxProcFileBytes = std::size_t{16} << 20U;

// Each of these four leaves the reason for a failure in errno.
std::optional<std::string> read_all(int fd, std::size_t max_bytes);
std::optional<std::string> read_text(const std::string& path, std::size_t max_bytes = kMaxProcFileBytes);
std::optional<std::string> read_link(const std::string& path);
// The entries of a folder whose names are numbers, in order.
std::optional<std::vector<Pid>> list_numbers(const std::string& folder);
// Whether errno says that permission was refused.
bool was_refused();

// Empty parts are left out.
std::vector<std::string_view> split(std::string_view text, std::string_view separators = " \t\n");
// What follows `key` on each line that begins with it, without the blanks in between.
std::vector<std::string_view> values_of(std::string_view text, std::string_view key);
std::string_view value_of(std::string_view text, std::string_view key);

// The number that the text begins with, or 0.
template <typename Number = std::uint64_t>
Number number_in(std::string_view text, int base = 10) {
  if (base == 16 && text.starts_with("0x")) text.remove_prefix(2);
  Number number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number, base);
  return number;
}

struct FileStatus {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  mode_t type = 0;  // S_IFIFO and so on
  std::uint64_t size = 0;
};

// Uses only what the kernel has cached, since the file's server may be the very thing that hangs.
std::optional<FileStatus> file_status(const std::string& path);

struct TaskStatus {
  std::string name;
  char state = '?';
  Pid pid = 0;
  Pid parent = 0;
  Pid tracer = 0;
  // Its pid and its process group in each pid namespace, from riarc's inwards.
  std::vector<Pid> pids;
  std::vector<Pid> groups;
  std::uint64_t threads = 0;
  std::uint64_t caught_signals = 0;
  std::uint64_t context_switches = 0;
  bool has_memory = false;  // false for a zombie or a kernel thread

  bool exited() const { return state == 'Z' || state == 'X'; }
  // A process whose first thread has exited is shown as a zombie while the others run.
  bool zombie() const { return exited() && threads <= 1; }
};

std::optional<TaskStatus> read_status(const std::string& path);

}  // namespace riarc::waits
