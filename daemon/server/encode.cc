#include "server/encode.h"

#include <algorithm>
#include <limits>

#include "base/text.h"
#include "proto/frame.h"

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
// The worst case is 32 execs of 32 arguments with 32 bindings, all escaped: under 800 KiB.
constexpr Budget kAbridged{512, 32};
constexpr std::size_t kMaxBodyBytes = proto::kMaxFrameBytes - 64;  // leaves room for the Reply around it

void fill(v1::Program& out, const Program& program, const Budget& budget) {
  const std::size_t path_cut = program.path.size() - std::min(program.path.size(), budget.text_bytes);
  out.set_path(program.path.substr(path_cut));
  out.set_path_truncated(program.path_truncated || path_cut != 0);
  out.set_file(budget.bytes(program.file));
  out.set_name(budget.bytes(program.name));
  out.set_uid(program.uid);
  bool cut = false;
  for (std::size_t i = 0; i < program.argv.size() && !cut; ++i) {
    if (i < budget.items) out.add_argv(budget.bytes(program.argv[i]));
    cut = i >= budget.items || program.argv[i].size() > budget.text_bytes;
  }
  out.set_argv_truncated(program.argv_truncated || cut);
}

void fill(v1::Address& out, const Address& address, const Budget& budget) {
  if (address.family == Address::Family::kInet) out.set_ip(address.ip.data(), address.ip.size());
  out.set_port(address.port);
  out.set_path(budget.bytes(address.path));
}

void fill(v1::Event& out, const Event& event, const Budget& budget) {
  out.set_kind(std::string(to_string(event.kind)));
  out.set_process(event.process);
  out.set_pid(event.pid);
  out.set_tid(event.tid);
  out.set_seq(event.seq);
  out.set_time_ns(event.time_ns);
  out.set_child(event.child);
  out.set_other_pid(event.other_pid);
  out.set_discarded(event.discarded);
  if (event.program) fill(*out.mutable_program(), *event.program, budget);
  out.set_code(event.code);
  out.set_signal(event.signal);
  out.set_core(event.core);
  out.set_transport(std::string(to_string(event.transport)));
  out.set_channel(event.channel);
  if (event.fd >= 0) out.set_fd(event.fd);
  out.set_bytes(event.bytes);
  *(kTransferKinds.contains(event.kind) ? out.mutable_data() : out.mutable_reason()) =
      budget.bytes(event.data);
  if (event.addresses) {
    const auto& [local, remote] = *event.addresses;
    if (local.family != Address::Family::kNone) fill(*out.mutable_local(), local, budget);
    if (remote.family != Address::Family::kNone) fill(*out.mutable_remote(), remote, budget);
  }
  out.set_lost(event.lost);
  out.set_ongoing(event.ongoing);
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
  if (verdict.program) fill(*out.mutable_program(), *verdict.program, budget);
  out.set_time_ns(verdict.time_ns);
  out.set_unix_ns(logged.unix_ns);
  out.set_reason(budget.text(verdict.reason));
  out.set_rule_text(budget.bytes(verdict.rule_text));
  out.set_repeats(verdict.repeats);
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
    fill(*out.add_evidence(), event, budget);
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
  if (process.program) fill(*out.mutable_program(), *process.program, kWhole);
  if (out.ByteSizeLong() > kMaxBodyBytes) {
    out.clear_program();
    fill(*out.mutable_program(), *process.program, kAbridged);
  }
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
  return out;
}

}  // namespace riarc::server
