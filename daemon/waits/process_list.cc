#include "waits/process_list.h"

#include <unistd.h>

#include <string>
#include <utility>

#include "base/error.h"
#include "waits/task.h"

namespace riarc::waits {

ProcessList::ProcessList() {
  const std::optional<std::vector<Pid>> pids = list_numbers("/proc");
  if (!pids || read_link("/proc/self") != std::to_string(getpid()))
    throw Error("/proc does not show riarc's own pid namespace", "Mount a new /proc in this namespace.");
  for (const Pid pid : *pids) {
    std::optional<TaskStatus> status = Task{pid, pid}.status();
    if (!status) continue;
    children_[status->parent].push_back(pid);
    if (status->tracer != 0) tracees_[status->tracer].push_back(pid);
    statuses_.emplace(pid, std::move(*status));
  }
}

const TaskStatus* ProcessList::find(Pid pid) const {
  const auto found = statuses_.find(pid);
  return found == statuses_.end() ? nullptr : &found->second;
}

std::vector<Pid> ProcessList::listed(const Lists& lists, Pid pid) {
  const auto found = lists.find(pid);
  return found == lists.end() ? std::vector<Pid>() : found->second;
}

}  // namespace riarc::waits
