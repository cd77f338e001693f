#include "source/tls/process_files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

#include "base/error.h"

namespace riarc::source {
namespace {

void throw_if_forbidden(Pid pid) {
  if (errno != EACCES && errno != EPERM) return;
  throw os_error(fmt::format("cannot look for TLS libraries in process {}", pid), errno,
                 "That needs root, or CAP_SYS_PTRACE, CAP_DAC_READ_SEARCH and CAP_CHECKPOINT_RESTORE. For "
                 "riarcd, `riarc doctor` names the drop-in that allows it.");
}

// Opening a device or a FIFO can have effects, so the file is first held only by its path.
Descriptor open_if_regular(const Descriptor& path) {
  struct stat status {};
  errno = 0;
  if (fstat(path.get(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
  return Descriptor(open(descriptor_path(path.get()).c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}

}  // namespace

std::string descriptor_path(int fd) {
  return fmt::format("/proc/self/fd/{}", fd);
}

std::vector<CodeMapping> code_mappings(Pid pid) {
  std::ifstream lines(fmt::format("/proc/{}/maps", pid));
  if (!lines) throw_if_forbidden(pid);
  std::vector<CodeMapping> mappings;
  for (std::string line; std::getline(lines, line);) {
    const std::size_t rights = line.find(' ') + 1;
    if (line.size() < rights + 4 || line[rights + 2] != 'x') continue;
    std::istringstream words(line);
    CodeMapping mapping;
    std::string skipped;
    std::uint64_t inode = 0;
    char dash = 0;
    words >> std::hex >> mapping.start >> dash >> mapping.end >> skipped >> skipped >> mapping.file >>
        std::dec >> inode >> std::ws;
    std::getline(words, mapping.path);
    mapping.file += fmt::format(" {}", inode);
    if (inode != 0) mappings.push_back(std::move(mapping));
  }
  return mappings;
}

Descriptor open_mapped_file(Pid pid, const CodeMapping& mapping) {
  const std::string link = fmt::format("/proc/{}/map_files/{:x}-{:x}", pid, mapping.start, mapping.end);
  const Descriptor path(open(link.c_str(), O_PATH | O_CLOEXEC));
  Descriptor file = path ? open_if_regular(path) : Descriptor();
  // The kernel also refuses when the process is just ending.
  if (const int number = errno; !file && !code_mappings(pid).empty()) {
    errno = number;
    throw_if_forbidden(pid);
  }
  return file;
}

Descriptor open_as_process(Pid pid, const std::string& path) {
  const bool absolute = path.starts_with('/');
  const Descriptor from(
      open(fmt::format("/proc/{}/{}", pid, absolute ? "root" : "cwd").c_str(), O_PATH | O_CLOEXEC));
  const open_how how{.flags = O_PATH | O_CLOEXEC,
                     .resolve = absolute ? std::uint64_t{RESOLVE_IN_ROOT} : RESOLVE_NO_MAGICLINKS};
  return open_if_regular(
      Descriptor(static_cast<int>(syscall(SYS_openat2, from.get(), path.c_str(), &how, sizeof how))));
}

std::vector<Pid> pids_under(Pid root) {
  std::multimap<Pid, Pid> children;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc", error), end; entry != end; entry.increment(error)) {
    std::string line;
    std::getline(std::ifstream(entry->path() / "stat"), line, '\0');
    Pid pid = 0;
    Pid parent = 0;
    char state = 0;
    // The name, between the two, may hold anything.
    if (std::istringstream(entry->path().filename()) >> pid &&
        std::istringstream(line.substr(line.rfind(')') + 1)) >> state >> parent)
      children.emplace(parent, pid);
  }
  std::vector<Pid> pids{root};
  for (std::size_t next = 0; next < pids.size(); ++next) {
    while (const auto child = children.extract(pids[next])) pids.push_back(child.mapped());
  }
  return pids;
}

std::vector<Pid> pids_in_cgroup(const std::string& folder) {
  std::vector<Pid> pids;
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end; entry != end;
       entry.increment(error)) {
    if (entry->path().filename() != "cgroup.procs") continue;
    std::ifstream list(entry->path());
    for (Pid pid = 0; list >> pid;) pids.push_back(pid);
  }
  return pids;
}

}  // namespace riarc::source
