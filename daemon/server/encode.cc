#include "server/encode.h"

#include <algorithm>
#include <limits>

#include "base/text.h"
#include "event/stored_fields.h"
#include "proto/frame.h"
#include "protobuf/events.h"
#include "protobuf/waits.h"

namespace riarc::server {
namespace {

// How much of each text and list goes into a message.
struct Budget {
  std::size_t text_bytes;
  std::size_t items;

  std::string bytes(const std::string& value) const { return value.substr(0, text_bytes); }
  // A protobuf string must be valid UTF-8, which a cut one may not be.
  std::string text(const std::string& value) const { return printable(bytes(value)); }
};

constexpr Budget kWhole{std::numeric_limits<std::size_t>::max(), std::numeric_limits<std::size_t>::max()};
// The worst case is 32 execs of 32 arguments with 32 bindings, all escaped: under 800 KiB. A picture
// of waits adds little more than waits::kMaxPictureBytes.
constexpr Budget kAbridged{512, 32};
constexpr std::size_t kMaxBodyBytes = proto::kMaxFrameBytes - 64;  // leaves room for the Reply around it

template <typename Owner>
void cut_texts(Owner& owner, const Budget& budget) {
  for_each_stored<Owner>([&]<typename Stored>(Stored) {
    auto& value = owner.*Stored::kMember;
    if constexpr (Stored::template kIs<std::string>) value = budget.bytes(value);
    if constexpr (Stored::template kIs<Address>) value.path = budget.bytes(value.path);
  });
}

// A path keeps its end. The arguments stop at the first one that had to be cut.
Program abridged(Program program, const Budget& budget) {
  const std::size_t path_cut = program.path.size() - std::min(program.path.size(), budget.text_bytes);
  program.path.erase(0, path_cut);
  program.path_truncated |= path_cut != 0;
  cut_texts(program, budget);
  const auto too_long = std::ranges::find_if(
      program.argv, [&](const std::string& argument) { return argument.size() > budget.text_bytes; });
  const auto whole = static_cast<std::size_t>(too_long - program.argv.begin());
  program.argv_truncated |= program.argv.size() > std::min(whole, budget.items);
  program.argv.resize(std::min({program.argv.size(), whole + 1, budget.items}));
  if (!program.argv.empty()) program.argv.back() = budget.bytes(program.argv.back());
  return program;
}

v1::Program encode_within(const Program& program, const Budget& budget) {
  return &budget == &kWhole ? protobuf::to_message(program) : protobuf::to_message(abridged(program, budget));
}

v1::Event encode_within(const Event& whole, const Budget& budget) {
  if (&budget == &kWhole) return protobuf::to_message(whole);
  Event event = whole;
  cut_texts(event, budget);
  if (event.program) event.program = std::make_shared<const Program>(abridged(*event.program, budget));
  if (event.addresses) {
    const auto addresses = std::make_shared<Addresses>(*event.addresses);
    cut_texts(*addresses, budget);
    event.addresses = addresses;
  }
  return protobuf::to_message(event);
}

v1::Verdict encode_within(const LoggedVerdict& logged, const Budget& budget) {
  const Verdict& verdict = logged.verdict;
  v1::Verdict out;
  out.set_id(logged.id);
  out.set_watch(logged.watch);
  out.set_monitor(budget.text(verdict.monitor));
  out.set_rule(budget.text(verdict.rule));
  out.set_outcome(encode(verdict.outcome));
  out.set_pid(verdict.pid);
  out.set_process(verdict.process);
  if (verdict.program) *out.mutable_program() = encode_within(*verdict.program, budget);
  out.set_time_ns(verdict.time_ns);
  out.set_unix_ns(logged.unix_ns);
  out.set_reason(budget.text(verdict.reason));
  out.set_rule_text(budget.bytes(verdict.rule_text));
  out.set_rule_part(budget.bytes(verdict.rule_part));
  out.set_repeats(verdict.repeats);
  if (verdict.checked) out.set_checked(*verdict.checked);
  out.set_stop_cause(budget.text(verdict.stop_cause));
  out.set_reads_private(verdict.reads_private);
  if (verdict.waits) *out.mutable_waits() = protobuf::to_message(*verdict.waits);
  for (std::size_t i = 0; i < std::min(verdict.ancestors.size(), budget.items); ++i) {
    v1::Verdict::Ancestor& ancestor = *out.add_ancestors();
    ancestor.set_pid(verdict.ancestors[i].pid);
    ancestor.set_exe(budget.bytes(verdict.ancestors[i].exe));
  }
  for (std::size_t i = 0; i < std::min(verdict.bindings.size(), budget.items); ++i) {
    v1::Verdict::Binding& binding = *out.add_bindings();
    binding.set_name(budget.text(verdict.bindings[i].name));
    binding.set_value(budget.text(verdict.bindings[i].value));
  }
  // What opened the obligation and what broke it matter most, so the middle goes first.
  const std::size_t count = verdict.evidence.size();
  for (std::size_t i = 0; i < count; ++i) {
    const Event& event = verdict.evidence[i];
    if (event.kind == Kind::kEnd || std::min(i, count - 1 - i) >= budget.items / 2) continue;
    *out.add_evidence() = encode_within(event, budget);
  }
  return out;
}

}  // namespace

v1::Outcome encode(Outcome outcome) {
  switch (outcome) {
    case Outcome::kPending: return v1::PENDING;
    case Outcome::kSatisfied: return v1::SATISFIED;
    case Outcome::kViolated: return v1::VIOLATED;
    case Outcome::kInconclusive: return v1::INCONCLUSIVE;
  }
  return v1::OUTCOME_UNSET;
}

v1::Verdict encode(const LoggedVerdict& logged) {
  v1::Verdict out = encode_within(logged, kWhole);
  if (out.ByteSizeLong() <= kMaxBodyBytes) return out;
  out = encode_within(logged, kAbridged);
  out.set_abridged(true);
  return out;
}

v1::Process encode(const ProcessStatus& process) {
  v1::Process out;
  out.set_watch(process.watch);
  out.set_process(process.process);
  out.set_parent(process.parent);
  out.set_pid(process.pid);
  out.set_tracer(process.tracer);
  out.set_events(process.events);
  out.set_lost(process.lost);
  out.set_obligations(process.obligations);
  if (process.program) *out.mutable_program() = encode_within(*process.program, kWhole);
  if (out.ByteSizeLong() > kMaxBodyBytes) *out.mutable_program() = encode_within(*process.program, kAbridged);
  return out;
}

v1::Tracer encode(const TracerStatus& tracer) {
  v1::Tracer out;
  out.set_id(tracer.id);
  out.set_watch(tracer.watch);
  out.set_priority(tracer.priority);
  out.set_traced(tracer.traced);
  out.set_routes(tracer.routes);
  for (const Route& route : tracer.route_list) {
    v1::Tracer::Route& listed = *out.add_route_list();
    listed.set_process(route.process);
    listed.set_next_hop(route.next_hop);
  }
  return out;
}

v1::Watch encode(const WatchStatus& watch, std::int64_t started_unix_ns) {
  v1::Watch out;
  out.set_id(watch.id);
  out.set_pid(watch.pid);
  out.set_label(watch.label);
  out.set_started_unix_ns(started_unix_ns);
  out.set_processes_live(watch.processes_live);
  out.set_events(watch.events);
  out.set_lost(watch.lost);
  return out;
}

v1::Counters encode(const Counters& counters) {
  v1::Counters out;
  out.set_processes(counters.processes);
  out.set_events(counters.events);
  out.set_lost(counters.lost);
  out.set_routed(counters.routed);
  out.set_tracers_created(counters.tracers_created);
  out.set_tracers_live(counters.tracers_live);
  out.set_violated(counters.violated);
  out.set_satisfied(counters.satisfied);
  out.set_inconclusive(counters.inconclusive);
  out.set_processes_live(counters.processes_live);
  out.set_routes_live(counters.routes_live);
  out.set_rings_live(counters.rings_live);
  out.set_ring_bytes(counters.ring_bytes);
  out.set_spilled(counters.spilled);
  out.set_tracer_faults(counters.tracer_faults);
  out.set_violations(counters.violations);
  return out;
}

}  // namespace riarc::server
