// The kernel's side of each watch: its place in the probes' tables, and how its roots come and end.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "source/kernel/cgroups.h"
#include "source/kernel/clock.h"
#include "source/kernel/collector.h"
#include "source/kernel/kernel_source.h"

namespace riarc::source {

Descriptor open_pidfd(Pid pid);

class KernelWatches {
 public:
  KernelWatches(Probes& probes, const KernelClock& clock, ProcessTable& table, Collector& collector,
                Sequencer& sequencer)
      : probes_(probes), clock_(clock), table_(table), collector_(collector), sequencer_(sequencer) {}

  void add(const Target& target, WatchId id, const Capture& capture, WatchLinks links);
  // Leaves attached the probes that the watches need, and if there is one, those for `more`.
  void attach(KindSet more = {});
  void recapture(WatchId id, const Capture& capture);
  void stop(WatchId id, const std::string& reason);
  void forget(WatchId id);

  // Starts a tracer for the slot's process, and returns it.
  TracerId start_root(const riarc_slot& slot);
  // Call these round each pass, the second only if it was complete.
  void before_pass();
  void after_complete_pass();
  // The kernel has not run a probe for these kinds, and does not say for which process.
  void note_skipped(KindSet kinds);

  // Descriptors that turn readable when before_pass() has work.
  std::vector<int> pidfds() const;
  // When a pass will next look for stalls, TLS libraries or processes whose exit was skipped, if one will.
  std::optional<std::uint64_t> next_task_ns() const;

 private:
  struct Stop {
    std::string reason;
    std::uint64_t time_ns = 0;
  };
  struct Watch {
    std::uint32_t index = 0;
    KindSet kinds;
    WatchLinks links;
    std::optional<Cgroup> cgroup;
    ProcessId launched = 0;
    Descriptor silent_root;  // the launched process's pidfd, until its first event
    std::optional<Stop> stop;
    bool closed = false;
  };

  void open(const Target& target, WatchId id, const Capture& capture, Watch& watch);
  void add_cgroup(const Target& target, Watch& watch);
  void remove_cgroup(Watch& watch);
  [[noreturn]] void refuse_overlap(const std::string& what, std::uint32_t index) const;
  std::uint32_t free_index() const;
  void find_unseen_exits();
  void scan();
  void review_tls_libraries();

  Probes& probes_;
  const KernelClock& clock_;
  ProcessTable& table_;
  Collector& collector_;
  Sequencer& sequencer_;
  std::map<WatchId, Watch> watches_;
  std::map<std::uint32_t, WatchId> by_index_;
  bool scans_ = false;
  std::uint64_t next_scan_ns_ = 0;
  std::optional<std::uint64_t> next_tls_review_ns_;
  std::optional<std::uint64_t> next_exit_search_ns_;
  std::uint64_t last_exit_search_ns_ = 0;
  std::vector<ProcessId> unseen_exits_;
};

}  // namespace riarc::source
