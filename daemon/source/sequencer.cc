#include "source/sequencer.h"

#include <algorithm>
#include <utility>

namespace riarc::source {
namespace {

constexpr std::string_view kBacklogReason = "its tracer fell too far behind";

std::uint64_t numbers_taken(const Event& event) {
  if (event.kind == Kind::kEnd) return 0;
  return event.kind == Kind::kGap ? event.lost : 1;
}

// A gap cannot stand for an event that begins or ends a process.
bool may_drop(const Event& event) {
  return !event.is_last() && !event.starts_process() && event.kind != Kind::kAttach;
}

Event make_gap(ProcessId process, std::uint64_t seq, std::uint64_t lost, KindSet kinds,
               std::string_view reason) {
  return {.process = process,
          .seq = seq,
          .kind = Kind::kGap,
          .lost_kinds = kinds,
          .lost = lost,
          .data = std::string(reason)};
}

}  // namespace

void Sequencer::trace(ProcessId root, Pid pid, WatchId watch, TracerId tracer) {
  Process& process = processes_[root];
  process.id = root;
  process.pid = pid;
  process.watch = watch;
  process.mailbox = tracer;
  release(root);
}

void Sequencer::push(Event&& event) {
  if (!push_if_next(event)) hold(std::move(event));
}

[[gnu::flatten]] bool Sequencer::push_if_next(Event& event) {
  const ProcessId id = event.process;
  const auto found = processes_.find(id);
  if (found == processes_.end()) return false;
  Process& process = found->second;
  if (process.mailbox == 0 || process.parked || event.seq != process.next_seq) return false;
  if (!advance(process, std::move(event))) {
    processes_.erase(id);
  } else if (!process.early.empty() || !new_children_.empty()) {
    release(id);
  }
  return true;
}

void Sequencer::hold(Event&& event) {
  Process& process = processes_[event.process];
  process.id = event.process;
  ++held_;
  process.early.emplace_hint(process.early.end(), event.seq, std::move(event));
}

void Sequencer::write_off(ProcessId id, std::uint64_t seq, KindSet kinds, std::string_view reason,
                          bool ongoing) {
  Process& process = processes_[id];
  process.id = id;
  std::uint64_t next = process.next_seq;
  for (auto held = process.early.begin(); next < seq; ++held) {
    const std::uint64_t found = held == process.early.end() ? seq : std::min(seq, held->first);
    if (next < found) {
      ++held_;
      process.early.emplace_hint(held, next, make_gap(id, next, found - next, kinds, reason))
          ->second.ongoing = ongoing;
    }
    if (found == seq) break;
    next = found + numbers_taken(held->second);
    if (held->second.is_last()) break;
  }
  release(id);
}

// Delivers the held events of `first` that can go now, and then those of the children that they fork. It
// loops and does not recurse, because a long chain of generations can be waiting.
void Sequencer::release(ProcessId first) {
  for (ProcessId id = first;;) {
    Process& process = processes_.at(id);
    bool alive = true;
    while (alive && process.mailbox != 0 && !process.parked && !process.early.empty() &&
           process.early.begin()->first == process.next_seq) {
      --held_;
      alive = advance(process, std::move(process.early.extract(process.early.begin()).mapped()));
    }
    if (!alive) processes_.erase(id);
    if (new_children_.empty()) return;

    id = new_children_.back().id;
    Process& child = processes_[id];
    new_children_.back().early = std::move(child.early);
    child = std::move(new_children_.back());
    new_children_.pop_back();
    if (child.missed) continue_missed_period(child);
  }
}

// Takes the process's next event. False if that was its last.
bool Sequencer::advance(Process& process, Event&& event) {
  const bool last = event.is_last();
  process.next_seq += numbers_taken(event);
  if (event.kind == Kind::kGap) {
    add_gap(process, std::move(event));
  } else if (may_drop(event) && !delivery_->has_room(process.mailbox)) {
    drop(process, event);
  } else {
    const bool subject_ends = last || event.starts_image();
    if (!process.gap.empty()) flush_gap(process);
    deliver(process, std::move(event));
    if (process.missed && !last) continue_missed_period(process);
    if (subject_ends && process.handover) {
      // The next image inherits the old mailbox, like any child, whichever ring its events come through.
      delivery_->deliver(process.handover->dispatcher, process.handover->request);
      process.handover.reset();
    }
  }
  if (process.handover) finish_handover(process);
  if (last) ended_.push_back(process.id);
  return !last;
}

void Sequencer::deliver(Process& process, Event&& event) {
  // A gap keeps the time at which it opened, however long it has waited for room.
  const std::uint64_t floor_ns = std::max(process.time_ns, event.kind == Kind::kGap ? 0 : settled_ns_);
  process.time_ns = event.time_ns = std::max(event.time_ns, floor_ns);
  event.image = process.image;
  event.pid = process.pid;
  if (event.tid == 0) event.tid = process.pid;
  if (event.starts_process()) {
    if (add_child(process, event).parked) return delivery_->deliver_parked(process.mailbox, std::move(event));
  } else if (event.starts_image()) {
    process.program = event.program;
    ++process.image;
  } else if (event.kind == Kind::kGap) {
    if (event.lost_kinds.contains(Kind::kExec)) process.program = nullptr;
    if (event.ongoing) process.unseen |= event.lost_kinds;
  }
  delivery_->deliver(process.mailbox, std::move(event));
}

const Sequencer::Process& Sequencer::add_child(const Process& parent, const Event& fork) {
  new_children_.push_back({.id = fork.child,
                           .parent = parent.id,
                           .watch = parent.watch,
                           .pid = fork.other_pid,
                           .mailbox = parent.mailbox,
                           .time_ns = fork.time_ns,
                           .program = parent.program,
                           .missed = parent.missed});
  Process& child = new_children_.back();
  child.generations = parking_.generations != 0 ? parent.generations + 1 : 0;
  child.parked =
      parking_.generations != 0 && child.generations >= parking_.generations && held_ <= kMaxParkedEvents;
  if (child.parked) parked_.emplace(child.id, 0);
  return child;
}

void Sequencer::drop(Process& process, const Event& event) {
  Event gap = make_gap(process.id, event.seq, 1, {event.kind}, kBacklogReason);
  gap.time_ns = event.time_ns;
  add_gap(process, std::move(gap));
}

// Neighbouring gaps become one, so a mailbox with no room gets nothing at all.
void Sequencer::add_gap(Process& process, Event&& gap) {
  process.lost += gap.lost;
  if (process.gap.empty()) {
    // What is missing happened after the settled time, or it would have been missed before.
    gap.time_ns = std::max(gap.time_ns, settled_ns_);
    process.gap.push_back(std::move(gap));
    with_gap_.insert(process.id);
    return;
  }
  Event& open = process.gap.front();
  open.lost += gap.lost;
  open.lost_kinds |= gap.lost_kinds;
  open.ongoing |= gap.ongoing;
  if (open.data.find(gap.data) == std::string::npos) open.data += "; " + gap.data;
}

// A gap lasts only until its process's next event.
void Sequencer::continue_missed_period(Process& process) {
  if (process.parked) return;
  if (process.time_ns > process.missed->until_ns) return process.missed.reset();
  add_gap(process, make_gap(process.id, process.next_seq, 0, process.missed->kinds, process.missed->reason));
}

void Sequencer::flush_gap(Process& process) {
  if (process.gap.empty()) return;
  deliver(process, std::move(process.gap.front()));
  process.gap.clear();
  with_gap_.erase(process.id);
}

void Sequencer::finish_handover(Process& process) {
  if (!process.handover || process.next_seq < process.handover->edge) return;
  flush_gap(process);
  process.generations = 0;
  process.mailbox = process.handover->request.tracer;
  delivery_->deliver(process.handover->dispatcher, process.handover->request);
  process.handover.reset();
}

const Sequencer::Process* Sequencer::find(ProcessId id) const {
  const auto found = processes_.find(id);
  return found != processes_.end() ? &found->second : nullptr;
}

bool Sequencer::is_live(Subject subject) const {
  const Process* process = find(subject.process);
  return process != nullptr && process->image == subject.image;
}

void Sequencer::preempt(const Detach& request, TracerId dispatcher, std::uint64_t edge) {
  if (!is_live(request.subject)) {
    delivery_->deliver(dispatcher, request);
    return;
  }
  Process& process = processes_.at(request.subject.process);
  // Nothing of a parked process has been delivered, so all of it can go to the new tracer.
  if (process.parked) edge = 0;
  process.handover = {request, dispatcher, edge};
  finish_handover(process);
  resume(process.id);
}

void Sequencer::resume(ProcessId id) {
  if (parked_.erase(id) == 0) return;
  Process& process = processes_.at(id);
  process.parked = false;
  process.generations = 0;
  if (process.missed) continue_missed_period(process);
  release(id);
}

void Sequencer::resume_all() {
  const Parking parking = std::exchange(parking_, {});
  while (has_parked()) resume(parked_.begin()->first);
  parking_ = parking;
}

std::uint64_t Sequencer::settle(std::uint64_t time_ns) {
  bool overdue = held_ > kMaxParkedEvents;
  for (auto& [id, since_ns] : parked_) {
    if (since_ns == 0) since_ns = time_ns;
    overdue |= time_ns > since_ns && time_ns - since_ns > parking_.patience_ns;
  }
  if (overdue) resume_all();
  for (const auto& [id, since_ns] : parked_) time_ns = std::min(time_ns, processes_.at(id).time_ns);

  for (const ProcessId id : std::vector(with_gap_.begin(), with_gap_.end())) {
    Process& process = processes_.at(id);
    if (delivery_->has_room(process.mailbox)) flush_gap(process);
  }
  return settled_ns_ = std::max(settled_ns_, time_ns);
}

void Sequencer::miss_until(WatchId watch, KindSet kinds, std::string_view reason, std::uint64_t time_ns) {
  const auto period = std::make_shared<const MissedPeriod>(MissedPeriod{kinds, std::string(reason), time_ns});
  for (auto& [id, process] : processes_) {
    if (process.watch != watch || process.mailbox == 0) continue;
    const KindSet all = process.missed ? process.missed->kinds | kinds : kinds;
    process.missed = all == kinds
                         ? period
                         : std::make_shared<const MissedPeriod>(MissedPeriod{all, period->reason, time_ns});
    // A root is traced from its first event on.
    if (process.next_seq != 0 || process.parent != 0) continue_missed_period(process);
  }
}

void Sequencer::end_process(ProcessId id, std::string_view reason, std::uint64_t time_ns) {
  resume(id);
  const Process* process = find(id);
  if (process == nullptr) return;
  push({.process = id,
        .seq = process->next_seq,
        .time_ns = time_ns,
        .kind = Kind::kEnd,
        .data = std::string(reason)});
}

void Sequencer::end(WatchId watch, std::string_view reason, std::uint64_t time_ns) {
  resume_all();
  std::vector<ProcessId> members;
  for (const auto& [id, process] : processes_) {
    if (process.watch == watch) members.push_back(id);
  }
  std::ranges::sort(members);
  for (const ProcessId id : members) end_process(id, reason, time_ns);
}

}  // namespace riarc::source
