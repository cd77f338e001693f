#include "waits/wait_reader.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <linux/kcmp.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <iterator>

#include "waits/locks.h"

namespace riarc::waits {
namespace {

// Which children a wait4 or waitid is for. The number is from the waiter's own pid namespace.
struct ChildChoice {
  int type = P_ALL;
  Pid number = 0;  // for P_PGID, 0 is the waiter's own group
};

ChildChoice child_choice(const BlockedCall& call) {
  if (call.form == Form::kWaitId) return {call.int_argument(0), static_cast<Pid>(call.int_argument(1))};
  const int pid = call.int_argument(0);
  if (pid == -1) return {};
  return pid > 0 ? ChildChoice{P_PID, static_cast<Pid>(pid)} : ChildChoice{P_PGID, -static_cast<Pid>(pid)};
}

bool is_chosen(const ChildChoice& choice, Task task, const TaskStatus& waiter, const TaskStatus& child) {
  const std::size_t level = waiter.pids.size() - 1;
  const auto has = [](const std::vector<Pid>& ids, std::size_t at, Pid id) {
    return at < ids.size() && ids[at] == id;
  };
  switch (choice.type) {
    case P_PID: return has(child.pids, level, choice.number);
    case P_PGID:
      if (choice.number != 0) return has(child.groups, level, choice.number);
      return waiter.groups.empty() || has(child.groups, 0, waiter.groups.front());
    case P_PIDFD:
      return child.pid ==
             number_in<Pid>(value_of(task.fd_info(static_cast<int>(choice.number)).value_or(""), "Pid:"));
    default: return true;
  }
}

bool is_private_memory(Task task, std::uint64_t address) {
  const std::string maps = read_text(task.path("maps")).value_or("");
  // A line begins as in "7f00-7f80 rw-p".
  return std::ranges::any_of(split(maps, "\n"), [&](std::string_view line) {
    const std::size_t mode = line.find(' ') + 1;
    return number_in(line, 16) <= address && address < number_in(line.substr(line.find('-') + 1), 16) &&
           line.substr(mode, 4).ends_with('p');
  });
}

// A frozen thread is shown as asleep in its call, though it would not go on if the call could.
bool is_frozen(Task task) {
  if (task.kernel != nullptr && task.kernel->read(task.tid).value_or(riarc_facts{}).frozen != 0) return true;
  const std::string function = read_text(task.path("wchan")).value_or("");
  return function.starts_with("do_freezer_trap") || function.starts_with("get_signal") ||
         function.starts_with("__refrigerator");
}

}  // namespace

Wait WaitReader::read(Task task, const TaskStatus& status, const BlockedCall& call) {
  const bool stopped = status.state == 'T' || status.state == 't' || is_frozen(task);
  Wait wait = stopped ? Wait{.waits_for = WaitsFor::kStopped} : in_call({task, status, call});
  wait.call = call.name;
  // All the waits that riarc understands can be interrupted, except that of vfork. Any other sleep is for
  // something inside the kernel, such as a page from disk.
  if (status.state != 'S' && call.form != Form::kVfork) wait.understood = false;
  return wait;
}

Wait WaitReader::in_call(const Sleeper& thread) {
  const auto& [task, status, call] = thread;
  const auto& arguments = call.arguments;
  const auto number = [&](std::size_t index) { return thread.call.int_argument(index); };
  switch (call.form) {
    case Form::kRead: return on_descriptor(thread, WaitsFor::kRead);
    case Form::kWrite: return on_descriptor(thread, WaitsFor::kWrite);
    case Form::kAccept: return on_descriptor(thread, WaitsFor::kAccept);
    case Form::kSplice: return on_transfer(thread, number(0), number(2));
    case Form::kTee: return on_transfer(thread, number(0), number(1));
    case Form::kSendfile: return on_transfer(thread, number(1), number(0));
    case Form::kOpen: return on_open(thread, AT_FDCWD, 0);
    case Form::kOpenAt: return on_open(thread, number(0), 1);
    case Form::kWait4:
    case Form::kWaitId: return on_children(thread);
    case Form::kVfork: return on_vfork(thread);
    case Form::kSuspend: return on_signal(thread);
    case Form::kFlock:
    case Form::kFcntl: return on_lock(thread);
    case Form::kPoll: return on_poll(thread, read_poll_set(task, arguments[0], number(1)), number(2) >= 0);
    case Form::kPpoll:
      return on_poll(thread, read_poll_set(task, arguments[0], number(1)), arguments[2] != 0);
    case Form::kSelect:
      return on_poll(thread, read_select_set(task, number(0), arguments[1], arguments[2], arguments[3]),
                     arguments[4] != 0);
    case Form::kEpoll: return on_poll(thread, read_epoll_set(task, number(0)), number(3) >= 0);
    case Form::kEpollTimespec: return on_poll(thread, read_epoll_set(task, number(0)), arguments[3] != 0);
    case Form::kFutex: return on_futex(thread);
    case Form::kSleep: return {.waits_for = WaitsFor::kSleep, .timed = true};
    case Form::kSocketcall:
    case Form::kOther: break;
  }
  return {};
}

Wait WaitReader::on_descriptor(const Sleeper& thread, WaitsFor direction) {
  Wait wait{.waits_for = direction, .understood = true};
  sources_.add(wait, thread.task, thread.call.int_argument(0), direction);
  return wait;
}

Wait WaitReader::on_transfer(const Sleeper& thread, int from, int to) {
  Wait wait{.waits_for = WaitsFor::kWrite, .understood = true};
  sources_.add(wait, thread.task, from, WaitsFor::kRead);
  const bool from_file = thread.task.fd_status(from).value_or(FileStatus()).type == S_IFREG;
  if (from_file || wait.sources.front().queued_bytes > 0U) {
    wait.sources.clear();
  } else {
    wait.waits_for = WaitsFor::kRead;
  }
  // With nothing to read, the call may still be waiting for room first.
  if (thread.task.fd_status(to).value_or(FileStatus()).type != S_IFREG)
    sources_.add(wait, thread.task, to, WaitsFor::kWrite);
  const auto has_room = [](const Source& sink) {
    return sink.capacity_bytes ? !sink.full : sink.queued_bytes == 0U;
  };
  if (wait.sources.size() == 2 && has_room(wait.sources.back())) wait.sources.pop_back();
  wait.understood = !wait.sources.empty();
  return wait;
}

Wait WaitReader::on_open(const Sleeper& thread, int folder_fd, std::size_t path_argument) {
  const auto& [task, status, call] = thread;
  // Looking the path up could hang riarc too, if what holds the thread up is a file system.
  const std::string function = read_text(task.path("wchan")).value_or("");
  if (!function.starts_with("wait_for_partner") && !function.starts_with("fifo_open")) return {};
  std::string path = task.memory(call.arguments.at(path_argument), PATH_MAX);
  path.resize(std::min(path.find('\0'), path.size()));
  const bool absolute = path.starts_with('/');
  const std::string folder =
      absolute || folder_fd == AT_FDCWD ? task.path(absolute ? "root" : "cwd") : task.fd_path(folder_fd);

  const bool reads = (call.int_argument(path_argument + 1) & O_ACCMODE) == O_RDONLY;
  Wait wait{.waits_for = reads ? WaitsFor::kRead : WaitsFor::kWrite};
  Source& fifo = wait.sources.emplace_back(Source{.object = Object::kFifo, .waits_for = wait.waits_for});
  fifo.name = absolute ? path : read_link(folder).value_or(".") + '/' + path;
  if (const std::optional<FileStatus> file = file_status(folder + '/' + path); file && file->type == S_IFIFO)
    fifo.channel = static_cast<std::uint32_t>(file->inode);
  return wait;
}

Wait WaitReader::on_lock(const Sleeper& thread) {
  const auto& [task, status, call] = thread;
  const int fd = call.int_argument(0);
  const std::optional<FileLock> wanted =
      call.form == Form::kFlock
          ? FileLock{.exclusive = (call.int_argument(1) & LOCK_EX) != 0}
          : read_lock_request(task, call.abi, fd, call.int_argument(1), call.arguments[2]);
  if (!wanted) return {};
  return {.waits_for = WaitsFor::kLock,
          .understood = true,
          .sources = {describe_lock(holders_, task, fd, *wanted)}};
}

Wait WaitReader::on_poll(const Sleeper& thread, const PolledSet& set, bool timed) {
  if (set.complete && set.entries.empty())
    return timed ? Wait{.waits_for = WaitsFor::kSleep, .timed = true} : on_signal(thread);
  Wait wait{.waits_for = WaitsFor::kPoll, .timed = timed};
  const std::size_t count = std::min({set.entries.size(), kMaxPolledByThread, kMaxPolled - polled_});
  polled_ += count;
  for (std::size_t i = 0; i < count; ++i)
    sources_.add(wait, thread.task, set.entries[i].fd, set.entries[i].direction);
  wait.sources_left_out = set.entries.size() - count;
  wait.understood = set.complete && wait.sources_left_out == 0;
  return wait;
}

Wait WaitReader::on_children(const Sleeper& thread) const {
  const ChildChoice choice = child_choice(thread.call);
  std::vector<Pid> candidates = processes_.children(thread.task.pid);
  std::ranges::copy(processes_.tracees(thread.task.tid), std::back_inserter(candidates));
  make_set(candidates);
  Wait wait{.waits_for = WaitsFor::kChild};
  std::ranges::copy_if(candidates, std::back_inserter(wait.children), [&](Pid pid) {
    return is_chosen(choice, thread.task, thread.status, *processes_.find(pid));
  });
  wait.understood = !wait.children.empty();
  return wait;
}

// The parent sleeps until the child that shares its memory has exited or called exec.
Wait WaitReader::on_vfork(const Sleeper& thread) const {
  Wait wait;
  std::ranges::copy_if(processes_.children(thread.task.pid), std::back_inserter(wait.children),
                       [&](Pid pid) { return share(KCMP_VM, thread.task.tid, pid).value_or(false); });
  wait.understood = !wait.children.empty();
  if (wait.understood) wait.waits_for = WaitsFor::kChild;
  return wait;
}

// This is how shells, among others, wait for their children.
Wait WaitReader::on_signal(const Sleeper& thread) const {
  Wait wait{.for_signal = true};
  if ((thread.status.caught_signals & signal_bit(SIGCHLD)) == 0) return wait;
  std::ranges::copy_if(processes_.children(thread.task.pid), std::back_inserter(wait.children),
                       [&](Pid pid) { return !processes_.find(pid)->zombie(); });
  wait.understood = !wait.children.empty();
  if (wait.understood) wait.waits_for = WaitsFor::kChild;
  return wait;
}

Wait WaitReader::on_futex(const Sleeper& thread) {
  const auto& [task, status, call] = thread;
  const int command = call.int_argument(1) & FUTEX_CMD_MASK;
  const bool plain = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET || command == FUTEX_LOCK_PI;
  Wait wait{.waits_for = WaitsFor::kFutex, .timed = plain && call.arguments[3] != 0};
  // pthread_join leaves the private flag out, though its word is in the process's own memory.
  wait.understood =
      plain && !wait.timed &&
      ((call.int_argument(1) & FUTEX_PRIVATE_FLAG) != 0 || is_private_memory(task, call.arguments[0]));
  return wait;
}

}  // namespace riarc::waits
