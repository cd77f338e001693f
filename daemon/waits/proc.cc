#include "waits/proc.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <memory>

#include "base/descriptor.h"

namespace riarc::waits {
namespace {

std::vector<Pid> pids_in(std::string_view text) {
  std::vector<Pid> pids;
  for (const std::string_view word : split(text)) pids.push_back(number_in<Pid>(word));
  return pids;
}

// The kernel writes a backslash and a line end in a name as \\ and \n.
std::string unescaped_name(std::string_view text) {
  std::string name;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool escaped = text[i] == '\\' && i + 1 < text.size();
    if (escaped) ++i;
    name += escaped && text[i] == 'n' ? '\n' : text[i];
  }
  return name;
}

}  // namespace

std::optional<std::string> read_all(int fd, std::size_t max_bytes) {
  std::string text;
  std::array<char, 4096> piece;
  while (text.size() < max_bytes) {
    const ssize_t count = read(fd, piece.data(), std::min(piece.size(), max_bytes - text.size()));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return std::nullopt;
    if (count > 0) text.append(piece.data(), count);
  }
  return text;
}

std::optional<std::string> read_text(const std::string& path, std::size_t max_bytes) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return file ? read_all(file.get(), max_bytes) : std::nullopt;
}

std::optional<std::string> read_link(const std::string& path) {
  std::array<char, PATH_MAX> target;
  const ssize_t length = readlink(path.c_str(), target.data(), target.size());
  if (length < 0) return std::nullopt;
  return std::string(target.data(), length);
}

std::optional<std::vector<Pid>> list_numbers(const std::string& folder) {
  const std::unique_ptr<DIR, int (*)(DIR*)> entries(opendir(folder.c_str()), closedir);
  if (!entries) return std::nullopt;
  std::vector<Pid> numbers;
  while (const dirent* entry = readdir(entries.get())) {
    if (entry->d_name[0] >= '0' && entry->d_name[0] <= '9') numbers.push_back(number_in<Pid>(entry->d_name));
  }
  std::ranges::sort(numbers);
  return numbers;
}

bool was_refused() {
  return errno == EACCES || errno == EPERM;
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  std::size_t start = text.find_first_not_of(separators);
  while (start != std::string_view::npos) {
    const std::size_t end = text.find_first_of(separators, start);
    parts.push_back(text.substr(start, end - start));
    start = text.find_first_not_of(separators, end);
  }
  return parts;
}

std::vector<std::string_view> values_of(std::string_view text, std::string_view key) {
  std::vector<std::string_view> values;
  for (std::size_t at = text.find(key); at != std::string_view::npos; at = text.find(key, at + 1)) {
    if (at != 0 && text[at - 1] != '\n') continue;
    const std::size_t start = std::min(text.find_first_not_of(" \t", at + key.size()), text.size());
    values.push_back(text.substr(start, text.find('\n', start) - start));
  }
  return values;
}

std::string_view value_of(std::string_view text, std::string_view key) {
  const std::vector<std::string_view> values = values_of(text, key);
  return values.empty() ? std::string_view() : values.front();
}

std::optional<FileStatus> file_status(const std::string& path) {
  struct statx status {};
  if (statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, STATX_TYPE | STATX_INO | STATX_SIZE,
            &status) != 0)
    return std::nullopt;
  return FileStatus{makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino,
                    static_cast<mode_t>(status.stx_mode & S_IFMT), status.stx_size};
}

std::optional<TaskStatus> read_status(const std::string& path) {
  const std::optional<std::string> text = read_text(path);
  if (!text || value_of(*text, "State:").empty()) return std::nullopt;
  const auto number = [&](std::string_view key) { return number_in(value_of(*text, key)); };
  TaskStatus status{
      .name = unescaped_name(value_of(*text, "Name:")),
      .state = value_of(*text, "State:").front(),
      .pid = static_cast<Pid>(number("Tgid:")),
      .parent = static_cast<Pid>(number("PPid:")),
      .tracer = static_cast<Pid>(number("TracerPid:")),
      .pids = pids_in(value_of(*text, "NStgid:")),
      .groups = pids_in(value_of(*text, "NSpgid:")),
      .threads = number("Threads:"),
      .caught_signals = number_in(value_of(*text, "SigCgt:"), 16),
      .context_switches = number("voluntary_ctxt_switches:") + number("nonvoluntary_ctxt_switches:"),
      .has_memory = !value_of(*text, "VmSize:").empty()};
  // A kernel without pid namespaces has no such line.
  if (status.pids.empty()) status.pids = {status.pid};
  return status;
}

}  // namespace riarc::waits
