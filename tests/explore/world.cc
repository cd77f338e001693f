#include "tests/explore/world.h"

#include <fmt/core.h>

#include <utility>

#include "tests/explore/fingerprint.h"

namespace riarc::explore {
namespace {

template <typename Item>
Item take_out(std::vector<Item>& items, std::size_t index) {
  const Item item = items[index];
  items.erase(items.begin() + static_cast<std::ptrdiff_t>(index));
  return item;
}

std::uint64_t cached_fingerprint(const auto& shared) {
  if (shared.fingerprint == 0 && shared.value) shared.fingerprint = fingerprint(*shared.value);
  return shared.fingerprint;
}

}  // namespace

World::World(const Script& script, Conditions conditions)
    : script_(&script),
      left_(conditions),
      audit_(script),
      words_(script.processes() + 1),
      actors_(script.tracers() + 1) {
  words_[kRoot].mailbox = kRootTracer;
  actors_[kRootTracer].value = std::make_shared<tracer::Tracer>(kRootTracer, Subject{kRoot, 0}, 0);
  sequencer_.value = std::make_shared<source::Sequencer>(static_cast<Delivery&>(*this));
  sequencer().set_parking({conditions.parked_generation});
  sequencer().trace(kRoot, pid_of(kRoot), kWatch, kRootTracer);
}

void World::take(Step step) {
  switch (step.action) {
    case Action::kRun:
    case Action::kLose: run(step.actor, step.action == Action::kLose); break;
    case Action::kPublish:
    case Action::kSpill:
    case Action::kStrand: publish(take_out(records_, step.item), step.action); break;
    case Action::kPush: push(*take_out(records_, step.item).op); break;
    case Action::kWriteOff: write_off(step.actor); break;
    case Action::kPreempt: preempt(take_out(requests_, step.item)); break;
    case Action::kStep: step_tracer(step.actor); break;
    case Action::kFill:
      --left_.fills;
      actors_[step.actor].full = true;
      break;
    case Action::kRelieve: actors_[step.actor].full = false; break;
    case Action::kSettle: settle(); break;
    case Action::kUnwatch: unwatch(); break;
    case Action::kResume: sequencer().resume(step.actor); break;
  }
}

void World::finish() {
  if (const ProcessId process = audit_.incomplete()) {
    report(fmt::format("the trace of process {} is incomplete", process));
  }
  for (const Actor& actor : actors_) {
    if (!actor.value) continue;
    const tracer::Tracer& left = *actor.value;
    report(fmt::format("a tracer is left over with{}{}{}: tracer {}", left.routes().empty() ? "" : " routes",
                       left.traced().empty() ? "" : " traced subjects",
                       left.awaited().empty() ? "" : " awaited acks", left.id()));
  }
  if (!sequencer_.value->processes().empty()) report("a process is left over in the sequencer");
}

void World::report(std::string fault) {
  if (fault_.empty()) fault_ = std::move(fault);
}

std::string World::describe(Step step) const {
  const std::string_view action = kActionNames[static_cast<std::size_t>(step.action)];
  const auto of_op = [&](const Op& op) {
    return fmt::format("{}: {} {} of process {}", action, to_string(op.kind), op.seq, op.process);
  };
  switch (step.action) {
    case Action::kRun:
    case Action::kLose: return of_op(script_->op(step.actor, words_[step.actor].next_seq));
    case Action::kPublish:
    case Action::kSpill:
    case Action::kStrand:
    case Action::kPush:
    case Action::kWriteOff: return of_op(*records_[step.item].op);
    case Action::kPreempt:
      return fmt::format("{}: process {} for tracer {}", action, requests_[step.item].detach.subject.process,
                         step.actor);
    case Action::kStep:
    case Action::kFill:
    case Action::kRelieve: return fmt::format("{}: tracer {}", action, step.actor);
    default: return std::string(action);
  }
}

// A word's mailbox only chooses a ring, so it is left out, as are the rings: see Lag::kRings.
std::uint64_t World::fingerprint() const {
  std::uint64_t sets = 0;
  for (const Record& record : records_) sets += digest(record.op->index, record.location);
  for (const Request& request : requests_) {
    sets += digest(explore::fingerprint(request.detach), request.dispatcher);
  }
  std::uint64_t state = digest(sets, audit_.fingerprint(), cached_fingerprint(sequencer_), settled_ns_,
                               left_.losses, left_.fills, left_.settles, left_.unwatch);
  for (const Word& word : words_) state = digest(state + 2 * word.next_seq + (word.mailbox != 0 ? 1 : 0));
  for (const Actor& actor : actors_) {
    state = digest(state, cached_fingerprint(actor) + 2 * actor.advanced_ns + (actor.full ? 1 : 0));
  }
  return state;
}

}  // namespace riarc::explore
