// The processes that /proc lists, and how they are related.
#pragma once

#include <map>
#include <vector>

#include "event/identity.h"
#include "waits/proc.h"

namespace riarc::waits {

class ProcessList {
 public:
  // Reads them all. Throws Error if /proc is missing, or numbers processes otherwise than riarc does.
  ProcessList();

  const std::map<Pid, TaskStatus>& all() const { return statuses_; }
  const TaskStatus* find(Pid pid) const;
  std::vector<Pid> children(Pid parent) const { return listed(children_, parent); }
  std::vector<Pid> tracees(Pid tracer) const { return listed(tracees_, tracer); }

 private:
  using Lists = std::map<Pid, std::vector<Pid>>;
  static std::vector<Pid> listed(const Lists& lists, Pid pid);

  std::map<Pid, TaskStatus> statuses_;
  Lists children_;
  Lists tracees_;
};

}  // namespace riarc::waits
