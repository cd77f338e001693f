#include "waits/holders.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/kcmp.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>

namespace riarc::waits {
namespace {

// One live thread for each table of descriptors that the process has. A thread may have a table of its own.
std::vector<Task> threads_with_tables(Pid pid, const TaskStatus& status) {
  if (status.threads <= 1) return status.has_memory ? std::vector<Task>{{pid, pid}} : std::vector<Task>();
  std::vector<Task> tasks;
  for (const Pid tid : list_numbers(fmt::format("/proc/{}/task", pid)).value_or(std::vector<Pid>())) {
    if (tid == pid && status.exited()) continue;
    if (tasks.empty() || !share(KCMP_FILES, tasks.front().tid, tid).value_or(true))
      tasks.push_back({pid, tid});
  }
  return tasks;
}

}  // namespace

Holder holder_from_info(Task task, int fd, std::string_view info) {
  const auto flags = number_in<unsigned>(value_of(info, "flags:"), 8);
  const bool opened = (flags & O_PATH) == 0;
  const std::vector<std::string_view> locks = values_of(info, "lock:");
  return {.task = task,
          .fd = fd,
          .reads = opened && (flags & O_ACCMODE) != O_WRONLY,
          .writes = opened && (flags & O_ACCMODE) != O_RDONLY,
          .locks = {locks.begin(), locks.end()}};
}

void Holders::scan() {
  if (std::exchange(scanned_, true)) return;
  for (const auto& [pid, status] : processes_.all()) {
    std::vector<Task> tasks = threads_with_tables(pid, status);
    for (Task& task : tasks) task.kernel = &kernel_;
    if (!std::ranges::all_of(tasks, [&](Task task) { return scan_table(task); })) ++refused_;
  }
}

// False if riarc may not read the table.
bool Holders::scan_table(Task task) {
  const std::optional<std::vector<Pid>> numbers = task.fds();
  if (!numbers) return !was_refused();
  for (const Pid number : *numbers) {
    if (++descriptors_ > kMaxDescriptors) break;
    const int fd = static_cast<int>(number);
    const std::optional<std::string> link = task.fd_link(fd);
    if (!link && was_refused()) return false;
    if (!link && errno != ENAMETOOLONG) continue;
    const auto inode = [&] { return number_in(std::string_view(*link).substr(link->find('[') + 1)); };
    if (!link || link->starts_with('/')) {
      named_to_index_.emplace_back(task, fd);
    } else if (link->starts_with("pipe:[")) {
      unnamed_[inode()].emplace_back(task, fd);
    } else if (link->starts_with("socket:[")) {
      sockets_[inode()].emplace_back(task, fd);
    }
  }
  return true;
}

const std::vector<Holder>& Holders::find(const ByInode& index, const FileStatus& file) {
  scan();
  const auto [answer, is_new] = answers_.try_emplace({file.device, file.inode});
  const auto candidates = index.find(file.inode);
  if (!is_new || candidates == index.end()) return answer->second;
  for (const auto& [task, fd] : candidates->second) {
    const std::optional<FileStatus> held = task.fd_status(fd);
    const std::optional<std::string> info = task.fd_info(fd);
    if (held && info && held->device == file.device && held->inode == file.inode)
      answer->second.push_back(holder_from_info(task, fd, *info));
  }
  return answer->second;
}

const std::vector<Holder>& Holders::of_file(const FileStatus& file) {
  scan();
  // Unlike a stat, fdinfo never calls into a file system, which could hang.
  for (const auto& [task, fd] : std::exchange(named_to_index_, {})) {
    if (const std::optional<std::string> info = task.fd_info(fd))
      named_[number_in(value_of(*info, "ino:"))].emplace_back(task, fd);
  }
  return find(named_, file);
}

std::vector<Holder> Holders::of_socket(std::uint64_t inode) {
  scan();
  std::vector<Holder> holders;
  if (const auto found = sockets_.find(inode); found != sockets_.end()) {
    for (const auto& [task, fd] : found->second) holders.push_back({task, fd});
  }
  return holders;
}

std::vector<const OpenFile*> Holders::sockets_in(std::uint64_t network) {
  scan();
  std::vector<const OpenFile*> found;
  for (const auto& [inode, descriptors] : sockets_) {
    const OpenFile* file = kernel_.file(descriptors.front().first.tid, descriptors.front().second);
    if (file != nullptr && file->socket.family != 0 && file->socket.network == network) found.push_back(file);
  }
  return found;
}

std::optional<bool> share(int type, Pid first, Pid second, int first_fd, int second_fd) {
  const long order = syscall(SYS_kcmp, first, second, type, static_cast<unsigned long>(first_fd),
                             static_cast<unsigned long>(second_fd));
  return order < 0 ? std::nullopt : std::optional(order == 0);
}

void make_set(std::vector<Pid>& pids) {
  std::ranges::sort(pids);
  pids.erase(std::unique(pids.begin(), pids.end()), pids.end());
}

}  // namespace riarc::waits
