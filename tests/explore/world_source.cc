// A world's processes, probes and source thread.
#include <algorithm>
#include <utility>

#include "tests/explore/world.h"

namespace riarc::explore {

// The sequencer, ready to be changed: no other world shares it, and it delivers to this one.
source::Sequencer& World::sequencer() {
  auto& value = sequencer_.value;
  Delivery& delivery = *this;
  if (value.use_count() > 1) {
    value = std::make_shared<source::Sequencer>(*value, delivery);
  } else {
    *value = source::Sequencer(std::move(*value), delivery);
  }
  value->take_ended();
  sequencer_.fingerprint = 0;
  return *value;
}

void World::run(ProcessId process, bool lost) {
  Word& word = words_[process];
  const TracerId mailbox = word.mailbox;
  const Op& op = script_->op(process, word.next_seq++);
  audit_.happened(op, now_ns_, lost);
  if (lost) {
    --left_.losses;
    records_.push_back({&op, Location::kLost});
    return;
  }
  if (op.kind == Kind::kFork) words_[op.child].mailbox = mailbox;
  if (op.kind == Kind::kExit) word.mailbox = 0;
  if (left_.lag == Lag::kNone) {
    push(op);
  } else {
    records_.push_back({&op, left_.lag == Lag::kRings ? Location::kThread : Location::kInFlight, mailbox});
  }
}

void World::publish(Record record, Action how) {
  record.location = how == Action::kStrand ? Location::kInFlight : Location::kRing;
  if (how == Action::kSpill) record.ring = 0;
  records_.push_back(record);
}

void World::push(const Op& op) {
  static const auto program = std::make_shared<const Program>();
  sequencer().push({.process = op.process,
                    .seq = op.seq,
                    .time_ns = audit_.time_of(op),
                    .kind = op.kind,
                    .child = op.child,
                    .other_pid = op.child != 0 ? pid_of(op.child) : 0,
                    .program = op.kind == Kind::kExec ? program : nullptr});
}

void World::write_off(ProcessId process) {
  const std::uint64_t limit = first_in_flight(process);
  KindSet kinds;
  std::erase_if(records_, [&](const Record& record) {
    const bool found = record.op->process == process && record.op->seq < limit;
    if (found) kinds |= {record.op->kind};
    return found;
  });
  sequencer().write_off(process, limit, kinds, "lost");
}

void World::preempt(Request request) {
  std::uint64_t edge = 0;
  if (sequencer_.value->is_live(request.detach.subject)) {
    Word& word = words_[request.detach.subject.process];
    if (word.mailbox != 0) word.mailbox = request.detach.tracer;
    edge = word.next_seq;
  }
  sequencer().preempt(request.detach, request.dispatcher, edge);
}

void World::settle() {
  --left_.settles;
  settled_ns_ = ++now_ns_;
  for (const Record& record : records_) settled_ns_ = std::min(settled_ns_, audit_.time_of(*record.op));
  settling_ = true;
  settled_ns_ = sequencer().settle(settled_ns_);
  settling_ = false;
  for (TracerId id = kRootTracer; id < actors_.size(); ++id) {
    if (actors_[id].value && !actors_[id].full) send(id, {tracer::Tick{settled_ns_}});
  }
}

void World::unwatch() {
  left_.unwatch = false;
  for (Word& word : words_) word.mailbox = 0;
  sequencer().end(kWatch, "unwatched", now_ns_);
}

void World::deliver(TracerId to, Event&& event) {
  send(to, {std::move(event)});
}

void World::deliver(TracerId to, const Detach& request) {
  send(to, {request});
}

bool World::has_room(TracerId to) {
  const bool full = actors_.at(to).full;
  if (full && !settling_) audit_.refused();
  return !full;
}

}  // namespace riarc::explore
