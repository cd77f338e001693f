// Which steps a world can take.
#include <algorithm>

#include "tests/explore/world.h"

namespace riarc::explore {
namespace {

std::optional<Subject> subject_of(const tracer::Message& message) {
  if (const auto* event = std::get_if<Event>(&message.body)) return event->subject();
  if (const auto* request = std::get_if<Detach>(&message.body)) return request->subject;
  return std::nullopt;
}

}  // namespace

std::vector<Step> World::steps() const {
  std::vector<Step> steps;
  steps.reserve(words_.size() + actors_.size() + records_.size());
  for (ProcessId id = kRoot; id < words_.size(); ++id) {
    if (words_[id].mailbox == 0) continue;
    steps.push_back({Action::kRun, id});
    if (left_.losses > 0 && script_->op(id, words_[id].next_seq).kind != Kind::kExit) {
      steps.push_back({Action::kLose, id});
    }
  }
  add_record_steps(steps);
  for (std::size_t i = 0; i < requests_.size(); ++i) {
    steps.push_back({Action::kPreempt, requests_[i].detach.tracer, i});
  }
  for (TracerId id = kRootTracer; id < actors_.size(); ++id) {
    if (actors_[id].value && actors_[id].value->can_step()) steps.push_back({Action::kStep, id});
  }
  if (sequencer_.value->has_parked()) {
    for (ProcessId id = kRoot; id < words_.size(); ++id) {
      const auto* process = sequencer_.value->find(id);
      if (process != nullptr && process->parked) steps.push_back({Action::kResume, id});
    }
  }
  if (!steps.empty()) add_optional_steps(steps);
  return steps;
}

void World::add_record_steps(std::vector<Step>& steps) const {
  std::vector<bool> ring_seen(left_.lag == Lag::kRings ? actors_.size() : 0);
  for (std::size_t i = 0; i < records_.size(); ++i) {
    const auto& [op, location, ring] = records_[i];
    switch (location) {
      case Location::kThread:
        steps.push_back({Action::kPublish, op->process, i});
        steps.push_back({Action::kSpill, op->process, i});
        if (op->kind == Kind::kFork || op->kind == Kind::kExit) {
          steps.push_back({Action::kStrand, op->process, i});
        }
        break;
      case Location::kRing:
        if (!ring_seen[ring]) steps.push_back({Action::kPush, ring, i});
        ring_seen[ring] = true;
        break;
      case Location::kInFlight: steps.push_back({Action::kPush, op->process, i}); break;
      case Location::kLost:
        if (op->seq < first_in_flight(op->process)) steps.push_back({Action::kWriteOff, op->process, i});
        break;
    }
  }
}

void World::add_optional_steps(std::vector<Step>& steps) const {
  for (TracerId id = kRootTracer; id < actors_.size(); ++id) {
    if (actors_[id].full) {
      steps.push_back({Action::kRelieve, id});
    } else if (left_.fills > 0 && actors_[id].value) {
      steps.push_back({Action::kFill, id});
    }
  }
  if (left_.settles > 0) steps.push_back({Action::kSettle});
  if (left_.unwatch && records_.empty()) steps.push_back({Action::kUnwatch});
}

// The process's lowest number that may still reach the sequencer.
std::uint64_t World::first_in_flight(ProcessId process) const {
  std::uint64_t first = words_[process].next_seq;
  for (const Record& record : records_) {
    if (record.op->process == process && record.location != Location::kLost)
      first = std::min(first, record.op->seq);
  }
  return first;
}

bool World::is_next_hop(TracerId id) const {
  return std::ranges::any_of(actors_, [&](const Actor& actor) {
    return actor.value &&
           std::ranges::any_of(actor.value->routes(), [&](const auto& route) { return route.second == id; });
  });
}

// A step reads the head of one queue. It writes to the set of requests, or to the routed queue of a tracer
// that it alone sends to. Others only add to the tails of its queues. So order matters in just one case: a
// routed message goes before a direct one, if it arrives in time. That must be ruled out at both ends:
// no route leads to a tracer that reads a direct message, and the next hop is waiting in priority mode.
std::optional<Step> World::independent_step() const {
  for (TracerId id = kRootTracer; id < actors_.size(); ++id) {
    const auto& tracer = actors_[id].value;
    if (!tracer || !tracer->can_step()) continue;
    if (const tracer::Message* message = tracer->next()) {
      if (!message->routed() && is_next_hop(id)) continue;
      const auto route = tracer->routes().find(subject_of(*message).value());
      if (route != tracer->routes().end()) {
        const auto& next_hop = actors_[route->second].value;
        if (!next_hop || next_hop->mode() == tracer::Mode::kDirect || next_hop->can_step()) continue;
      }
    }
    return Step{Action::kStep, id};
  }
  return std::nullopt;
}

}  // namespace riarc::explore
