#include "engine/reload_feed.h"

#include <algorithm>

namespace riarc::engine {

ReloadFeed::ReloadFeed(std::shared_ptr<MonitorGeneration> generation, TracerPool& pool, MailboxWriter& writer,
                       const source::Sequencer& live, std::uint64_t now_ns)
    : generation_(std::move(generation)), pool_(pool), writer_(writer) {
  std::vector<const source::Sequencer::Process*> running;
  for (const auto& [id, process] : live.processes()) {
    if (process.watch == generation_->watch().id) running.push_back(&process);
  }
  // Ids rise, so a parent comes before its children.
  std::ranges::sort(running, {}, &source::Sequencer::Process::id);
  for (const auto* process : running) add_running_process(*process, now_ns);
}

void ReloadFeed::add_running_process(const source::Sequencer::Process& process, std::uint64_t now_ns) {
  if (sequencer_.find(process.parent) != nullptr) {
    copy({.process = process.parent,
          .time_ns = now_ns,
          .kind = Kind::kAdopt,
          .child = process.id,
          .other_pid = process.pid});
  } else {
    add_root(process.id, process.pid);
  }
  if (process.parent == 0 && process.next_seq == 0) return;  // a root whose exec is still to come

  const auto program = process.program ? process.program : std::make_shared<const Program>();
  copy({.process = process.id, .time_ns = now_ns, .kind = Kind::kAttach, .program = program});
  const auto gap = [&](KindSet kinds, bool ongoing) {
    copy({.process = process.id,
          .time_ns = now_ns,
          .ongoing = ongoing,
          .lost_kinds = kinds,
          .data = "they were missed before the reload"});
  };
  if (!process.program) gap({Kind::kExec}, false);
  if (!process.unseen.empty()) gap(process.unseen, true);
}

void ReloadFeed::add_root(ProcessId root, Pid pid) {
  sequencer_.trace(root, pid, generation_->watch().id, pool_.start_root(generation_, root));
}

void ReloadFeed::copy(Event event) {
  event.seq = sequencer_.processes().at(event.process).next_seq;
  sequencer_.push(std::move(event));
  sequencer_.take_ended();
}

// Copies reach this sequencer at once and in order, so the process can change tracers at its next event.
void ReloadFeed::preempt(const Detach& request, TracerId dispatcher) {
  sequencer_.preempt(request, dispatcher, 0);
}

}  // namespace riarc::engine
