// A world's engine: it hosts the tracers and watches what they do.
#include <fmt/core.h>

#include <utility>

#include "tests/explore/world.h"

namespace riarc::explore {

// Copies the tracer first if another world shares it.
tracer::Tracer& World::writable_tracer(TracerId id) {
  Actor& actor = actors_[id];
  if (actor.value.use_count() > 1) actor.value = std::make_shared<tracer::Tracer>(*actor.value);
  actor.fingerprint = 0;
  return *actor.value;
}

void World::step_tracer(TracerId id) {
  stepping_ = id;
  tracer::Tracer& tracer = writable_tracer(id);
  tracer.step(*this);
  if (wanted_ != 0) fail("a tracer that was asked for was not started");
  check_maps(tracer);
  if (tracer.collected()) actors_[id] = {};
}

// The tracer checks its invariants itself. This checks again, over whole maps, those that show from outside.
void World::check_maps(const tracer::Tracer& tracer) {
  if (tracer.collected() && !(tracer.routes().empty() && tracer.traced().empty())) {
    fail("I1: collected with entries in its maps");
  }
  for (const auto& [subject, mode] : tracer.traced()) {
    if (tracer.routes().contains(subject)) fail("I4, I8: a subject is both traced and routed");
    if (tracer.mode() == tracer::Mode::kDirect && mode != tracer::Mode::kDirect) {
      fail("I15: in direct mode before a subject is detached");
    }
  }
}

bool World::analyse(const Event& event) {
  const char* fault = audit_.analysed(stepping_, event);
  if (fault == nullptr && event.time_ns < actors_[stepping_].advanced_ns) fault = "a tick overtook an event";
  if (fault != nullptr) {
    fail(fmt::format("{}: {} {} of process {}", fault, to_string(event.kind), event.seq, event.process));
    return false;
  }
  if (event.spawned()) wanted_ = script_->op(event.process, event.seq).tracer;
  return wanted_ != 0;
}

void World::advance(std::uint64_t time_ns) {
  actors_[stepping_].advanced_ns = time_ns;
}

TracerId World::spawn(Subject subject, TracerId dispatcher) {
  const TracerId id = std::exchange(wanted_, 0);
  if (id == 0) fail("a tracer was started that nobody asked for");
  actors_[id].value = std::make_shared<tracer::Tracer>(id, subject, dispatcher);
  return id;
}

void World::send(TracerId to, tracer::Message&& message) {
  if (!actors_.at(to).value) {
    const char* request = message.routed() ? "an ack" : "a detach request";
    report(fmt::format("{} reached a collected tracer: tracer {}",
                       std::holds_alternative<Event>(message.body) ? "an event" : request, to));
    return;
  }
  std::vector<tracer::Message> batch;
  batch.push_back(std::move(message));
  writable_tracer(to).mailbox().push(std::move(batch));
}

void World::detach(const Detach& request, TracerId dispatcher) {
  requests_.push_back({request, dispatcher});
}

void World::fail(std::string_view reason) {
  report(fmt::format("{}, at tracer {}", reason, stepping_));
}

}  // namespace riarc::explore
