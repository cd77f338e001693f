#include "client/view/decode.h"

#include "protobuf/events.h"
#include "protobuf/waits.h"

#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

std::shared_ptr<const Program> decode_program(const v1::Program& message) {
  return std::make_shared<Program>(protobuf::from_message(message));
}

Outcome decode_outcome(v1::Outcome outcome) {
  switch (outcome) {
    case v1::PENDING: return Outcome::kPending;
    case v1::SATISFIED: return Outcome::kSatisfied;
    case v1::VIOLATED: return Outcome::kViolated;
    default: return Outcome::kInconclusive;
  }
}

}  // namespace

VerdictRecord decode(const v1::Verdict& message) {
  VerdictRecord record{
      .id = message.id(),
      .watch = message.watch(),
      .unix_ns = message.unix_ns(),
      .abridged = message.abridged(),
      .redacted = message.redacted(),
      .verdict = {.monitor = message.monitor(),
                  .rule = message.rule(),
                  .outcome = decode_outcome(message.outcome()),
                  .pid = message.pid(),
                  .process = message.process(),
                  .program = message.has_program() ? decode_program(message.program()) : nullptr,
                  .time_ns = message.time_ns(),
                  .reason = message.reason(),
                  .rule_text = message.rule_text(),
                  .rule_part = message.rule_part(),
                  .repeats = message.repeats(),
                  .checked = message.has_checked() ? std::optional(message.checked()) : std::nullopt,
                  .stop_cause = message.stop_cause()}};
  Verdict& verdict = record.verdict;
  if (message.has_waits())
    verdict.waits = std::make_shared<waits::Picture>(protobuf::from_message(message.waits()));
  for (const auto& ancestor : message.ancestors())
    verdict.ancestors.push_back({ancestor.pid(), ancestor.exe()});
  for (const auto& binding : message.bindings())
    verdict.bindings.push_back({binding.name(), binding.value()});
  for (const v1::Event& event : message.evidence()) {
    if (std::optional<Event> known = protobuf::from_message(event)) {
      verdict.evidence.push_back(std::move(*known));
    } else {
      record.abridged = true;
    }
  }
  return record;
}

ProcessStatus decode(const v1::Process& message) {
  return {.watch = message.watch(),
          .process = message.process(),
          .parent = message.parent(),
          .pid = message.pid(),
          .program = message.has_program() ? decode_program(message.program()) : nullptr,
          .tracer = message.tracer(),
          .events = message.events(),
          .lost = message.lost(),
          .obligations = message.obligations()};
}

TracerStatus decode(const v1::Tracer& message) {
  TracerStatus tracer{message.id(), message.watch(), message.priority(), message.traced(), message.routes()};
  for (const auto& route : message.route_list())
    tracer.route_list.push_back({route.process(), route.next_hop()});
  return tracer;
}

Counters decode(const v1::Counters& message) {
  return {.processes = message.processes(),
          .events = message.events(),
          .lost = message.lost(),
          .routed = message.routed(),
          .tracers_created = message.tracers_created(),
          .tracers_live = message.tracers_live(),
          .violated = message.violated(),
          .satisfied = message.satisfied(),
          .inconclusive = message.inconclusive(),
          .processes_live = message.processes_live(),
          .routes_live = message.routes_live(),
          .rings_live = message.rings_live(),
          .ring_bytes = message.ring_bytes(),
          .spilled = message.spilled(),
          .tracer_faults = message.tracer_faults(),
          .violations = message.violations()};
}

}  // namespace riarc::cli
