#include "waits/gather.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <set>
#include <thread>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "waits/analysis.h"
#include "waits/blocked_call.h"
#include "waits/dependencies.h"
#include "waits/proc.h"
#include "waits/process_list.h"
#include "waits/references.h"
#include "waits/wait_reader.h"

namespace riarc::waits {
namespace {

constexpr std::size_t kMaxCommandBytes = 4096;

std::vector<std::string> read_argv(Task task) {
  const std::string text = read_text(task.path("cmdline"), kMaxCommandBytes).value_or("");
  std::vector<std::string> argv;
  // A program that rewrites its title pads it with zeros.
  const std::size_t size = text.find_last_not_of('\0') + 1;
  for (std::size_t start = 0; start < size; start += argv.back().size() + 1) argv.emplace_back(&text[start]);
  return argv;
}

Timer read_timer(Task task, KernelFacts& kernel) {
  // /proc does not say whether a POSIX timer is running, so any that can send a signal counts.
  const std::optional<std::string> timers = read_text(fmt::format("/proc/{}/timers", task.pid));
  const auto signals = [](std::string_view how) { return !how.starts_with("none"); };
  if (timers && std::ranges::any_of(values_of(*timers, "notify:"), signals)) return Timer::kSet;
  const std::optional<riarc_facts> facts = kernel.read(task.tid);
  if (facts && (facts->alarm != 0 || (!timers && facts->posix_timer != 0))) return Timer::kSet;
  return facts ? Timer::kNone : Timer::kUnknown;
}

class Look {
 public:
  Look(const Scope& scope, KernelFacts& kernel) : scope_(scope), kernel_(kernel), waits_(list_, kernel) {}
  Look(const Look&) = delete;
  Look& operator=(const Look&) = delete;
  ~Look() { kernel_.forget_files(); }

  bool has_a_root() const {
    return std::ranges::any_of(scope_.roots, [&](Pid pid) { return list_.find(pid) != nullptr; });
  }

  Snapshot take() && {
    for (const Pid root : scope_.roots) add_tree(root);
    add_outsiders();
    if (kernel_.failure().empty()) find_unseen_holders(snapshot_, kernel_);
    note_unseen();
    return std::move(snapshot_);
  }

 private:
  void add_tree(Pid root);
  bool is_readable(Pid pid) const { return !scope_.readable || scope_.readable->contains(pid); }
  void add_outsiders();
  Process* add_process(Pid pid, bool in_tree = false);
  void read_threads(Process& process);
  void note_unseen();

  const Scope& scope_;
  KernelFacts& kernel_;
  ProcessList list_;
  WaitReader waits_;
  Snapshot snapshot_;
  std::size_t threads_ = 0;
  bool cut_short_ = false;
  std::size_t unread_outsiders_ = 0;  // on which a deadlock could depend
};

void Look::add_tree(Pid root) {
  for (std::vector<Pid> pending{root}; !pending.empty();) {
    const Pid pid = pending.back();
    pending.pop_back();
    // A pid that was reused while the list was read could make the parents go round in a circle.
    Process* process = snapshot_.processes.contains(pid) ? nullptr : add_process(pid, true);
    if (process == nullptr) continue;
    snapshot_.tree.push_back(pid);
    read_threads(*process);
    std::ranges::reverse_copy(list_.children(pid), std::back_inserter(pending));
  }
}

// Every peer gets a name. Its own waits are read only if a deadlock could depend on them.
void Look::add_outsiders() {
  std::set<Pid> read(snapshot_.tree.begin(), snapshot_.tree.end());
  for (std::vector<Pid> pending = snapshot_.tree; !pending.empty();) {
    const Process& process = snapshot_.processes.at(pending.back());
    pending.pop_back();
    for (const Thread& thread : process.threads) {
      if (thread.wait) std::ranges::for_each(peers_of(*thread.wait), [&](Pid pid) { add_process(pid); });
    }
    const std::optional<Dependencies> dependencies = dependencies_of(process);
    if (!dependencies) continue;
    for (const Pid pid : dependencies->could_wake) {
      Process* other = read.insert(pid).second ? add_process(pid) : nullptr;
      if (other == nullptr) continue;
      if (!is_readable(pid)) {
        ++unread_outsiders_;
        continue;
      }
      read_threads(*other);
      pending.push_back(pid);
    }
  }
}

Process* Look::add_process(Pid pid, bool in_tree) {
  if (const auto known = snapshot_.processes.find(pid); known != snapshot_.processes.end())
    return &known->second;
  const TaskStatus* status = list_.find(pid);
  if (status == nullptr) return nullptr;
  if (snapshot_.processes.size() == kMaxProcesses) {
    cut_short_ = true;
    return nullptr;
  }
  if (!in_tree && !is_readable(pid)) return &snapshot_.processes.emplace(pid, Process{pid}).first->second;
  Process process{.pid = pid,
                  .name = status->name,
                  .exe = read_link(Task{pid, pid}.path("exe")).value_or(""),
                  .argv = read_argv({pid, pid}),
                  .in_tree = in_tree,
                  .zombie = status->zombie(),
                  .caught_signals = status->caught_signals};
  std::ranges::copy_if(list_.children(pid), std::back_inserter(process.children),
                       [&](Pid child) { return !list_.find(child)->zombie(); });
  while (status != nullptr && snapshot_.parents.emplace(status->pid, status->parent).second)
    status = list_.find(status->parent);
  return &snapshot_.processes.emplace(pid, std::move(process)).first->second;
}

void Look::read_threads(Process& process) {
  const std::vector<Pid> tids =
      list_numbers(fmt::format("/proc/{}/task", process.pid)).value_or(std::vector<Pid>());
  if (threads_ + tids.size() > kMaxThreads) {
    cut_short_ = true;
    return;
  }
  threads_ += tids.size();
  for (const Pid tid : tids) {
    const Task task{process.pid, tid, &kernel_};
    // The count of switches is read first, so that an equal count in the next look vouches for all the rest.
    const std::optional<TaskStatus> status = task.status();
    if (!status || status->exited()) continue;
    const BlockedCall call = read_blocked_call(task);
    if (call.state == BlockedCall::State::kGone) continue;
    process.hidden |= call.state == BlockedCall::State::kRefused;
    Thread& thread = process.threads.emplace_back(Thread{tid, status->name, status->context_switches});
    if (status->state != 'R' && call.state != BlockedCall::State::kRunning)
      thread.wait = waits_.read(task, *status, call);
  }
  if (process.threads.empty()) return;
  const Task live{process.pid, process.threads.front().tid};
  process.timer = read_timer(live, kernel_);
  // Once the first thread has exited, only the others show these.
  if (process.exe.empty()) process.exe = read_link(live.path("exe")).value_or("");
  if (process.argv.empty()) process.argv = read_argv(live);
}

void Look::note_unseen() {
  std::vector<std::string>& unseen = snapshot_.unseen;
  const auto hidden =
      std::ranges::count_if(snapshot_.processes, [](const auto& entry) { return entry.second.hidden; });
  if (hidden > 0)
    unseen.push_back("riarc may not read the calls of " + counted(hidden, "process", "processes"));
  if (const std::string failure = waits_.sources().failure(); !failure.empty())
    unseen.push_back("riarc could not list all sockets (" + failure + ')');
  if (waits_.sources().missed_an_end())
    unseen.emplace_back("without sock_diag, riarc cannot see who could accept a connection");
  if (unread_outsiders_ > 0) {
    unseen.push_back(fmt::format("riarc does not look at the {} outside the watch that could end these waits",
                                 unread_outsiders_ == 1 ? "process" : "processes"));
  }
  if (kernel_.cut_short())
    unseen.push_back(fmt::format("riarc reads at most {} MiB of descriptors through eBPF",
                                 KernelFacts::kMaxListedBytes >> 20U));
  if (waits_.holders().cut_short())
    unseen.push_back(fmt::format("riarc reads at most {} descriptors", Holders::kMaxDescriptors));
  if (waits_.sources().cut_short())
    unseen.push_back(fmt::format("riarc lists at most {} holders in all", SourceReader::kMaxListedHolders));
  if (!kernel_.failure().empty()) {
    // With eBPF, the counts of references tell whether such a process matters.
    if (const std::size_t refused = waits_.holders().refused(); refused > 0)
      unseen.push_back("riarc may not read the descriptors of " + counted(refused, "process", "processes"));
    unseen.push_back(
        fmt::format("riarc cannot see alarms, socket timeouts or the bytes in pipes without eBPF ({})",
                    kernel_.failure()));
  }
  if (cut_short_)
    unseen.push_back(
        fmt::format("riarc reads at most {} processes and {} threads", kMaxProcesses, kMaxThreads));
}

Error no_process(Pid pid) {
  if (const std::optional<TaskStatus> thread = Task{pid, pid}.status(); thread && thread->pid != pid)
    return Error(fmt::format("{} is a thread of process {}", pid, thread->pid), "Give the process's pid.");
  return Error(fmt::format("there is no process {}", pid), "Check the pid with ps.");
}

std::optional<Snapshot> look(const Scope& scope, KernelFacts& kernel) {
  Look one(scope, kernel);
  return one.has_a_root() ? std::optional(std::move(one).take()) : std::nullopt;
}

bool writes_to_tcp(const Thread& thread) {
  return thread.wait && std::ranges::any_of(thread.wait->sources, [](const Source& source) {
           return source.object == Object::kTcp && source.waits_for == WaitsFor::kWrite;
         });
}

std::chrono::milliseconds pause_after(const Snapshot& snapshot) {
  for (const auto& [pid, process] : snapshot.processes) {
    if (std::ranges::any_of(process.threads, writes_to_tcp)) return kTimeBetweenLooksAtTcp;
  }
  return kTimeBetweenLooks;
}

}  // namespace

Snapshot gather(const Scope& scope, KernelFacts& kernel) {
  std::optional<Snapshot> snapshot = look(scope, kernel);
  if (!snapshot) throw no_process(scope.roots.at(0));
  for (int looks = 1; looks < kMaxLooks && analyse(*snapshot).unsteady; ++looks) {
    std::this_thread::sleep_for(pause_after(*snapshot));
    std::optional<Snapshot> later = look(scope, kernel);
    // If the roots have gone in the meantime, the last look is the best that there is.
    if (!later) break;
    mark_steady(*snapshot, *later);
    snapshot = std::move(later);
  }
  return std::move(*snapshot);
}

}  // namespace riarc::waits
