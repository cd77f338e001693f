#include "tests/explore/fingerprint.h"

namespace riarc::explore {
namespace {

// The other fields follow from the script.
std::uint64_t of_event(const Event& event) {
  return digest(event.process, event.seq, event.image, event.kind, event.time_ns, event.lost,
                event.lost_kinds.bits());
}

std::uint64_t of_message(const tracer::Message& message) {
  if (const auto* event = std::get_if<Event>(&message.body)) return of_event(*event);
  if (const auto* request = std::get_if<Detach>(&message.body)) return fingerprint(*request);
  return std::get<tracer::Tick>(message.body).time_ns;
}

std::uint64_t of_queue(const tracer::Queue& queue) {
  std::uint64_t state = 0;
  queue.for_each([&](const tracer::Message& message) {
    state = digest(state, of_message(message), message.dispatcher);
  });
  return state;
}

}  // namespace

std::uint64_t fingerprint(const Detach& request) {
  return digest(request.tracer, hash_value(request.subject));
}

std::uint64_t fingerprint(const tracer::Tracer& tracer) {
  std::uint64_t maps = 0;
  for (const auto& [subject, next_hop] : tracer.routes()) maps += digest(1, hash_value(subject), next_hop);
  for (const auto& [subject, mode] : tracer.traced()) maps += digest(2, hash_value(subject), mode);
  for (const Subject subject : tracer.awaited()) maps += digest(3, hash_value(subject));
  return digest(tracer.started(), tracer.mode(), maps, of_queue(tracer.mailbox().routed),
                of_queue(tracer.mailbox().direct));
}

std::uint64_t fingerprint(const source::Sequencer& sequencer) {
  std::uint64_t sum = 0;
  for (const auto& [id, process] : sequencer.processes()) {
    std::uint64_t state = digest(id, process.image, process.mailbox, process.next_seq, process.time_ns,
                                 process.generations, process.parked);
    if (const auto& handover = process.handover) {
      state = digest(state, fingerprint(handover->request), handover->dispatcher, handover->edge);
    }
    for (const auto& [seq, event] : process.early) state = digest(state, 1, of_event(event));
    for (const Event& gap : process.gap) state = digest(state, 2, of_event(gap));
    sum += state;
  }
  return sum;
}

}  // namespace riarc::explore
