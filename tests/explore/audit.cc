#include "tests/explore/audit.h"

#include <utility>

#include "tests/explore/fingerprint.h"

namespace riarc::explore {

Audit::Audit(const Script& script)
    : script_(&script), facts_(script.size()), traces_(script.processes() + 1) {
  traces_[kRoot].tracer = kRootTracer;
}

void Audit::happened(const Op& op, std::uint64_t time_ns, bool lost) {
  facts_[op.index] = {static_cast<std::uint32_t>(time_ns), lost};
  ++traces_[op.process].happened;
}

const char* Audit::analysed(TracerId tracer, const Event& event) {
  Trace& trace = traces_.at(event.process);
  if (trace.ended) return "an event came after the last one";
  if (trace.tracer == 0) return "an event came before its process's fork";
  if (event.seq < trace.analysed) return "an event came twice";
  if (event.seq > trace.analysed) return "an event overtook an earlier one";
  if (tracer != trace.tracer) return "an event reached the wrong monitor";
  if (event.image != trace.image || event.pid != pid_of(event.process)) return "an event is mislabelled";
  if (event.time_ns < trace.time_ns) return "time fell";
  trace.time_ns = event.time_ns;

  const char* fault = nullptr;
  if (event.kind == Kind::kGap) {
    fault = take_gap(trace, event);
  } else if (event.kind != Kind::kEnd) {
    fault = take_event(trace, event);
  }
  if (fault != nullptr || !event.is_last()) return fault;
  if (trace.analysed != trace.happened) return "a trace ended before its last event";
  trace = {.ended = true};
  return nullptr;
}

const char* Audit::take_gap(Trace& trace, const Event& gap) {
  if (gap.lost == 0 || gap.seq + gap.lost > trace.happened) return "a gap has the wrong count";
  for (; trace.analysed < gap.seq + gap.lost; ++trace.analysed) {
    const Op& op = script_->op(gap.process, trace.analysed);
    const Fact fact = std::exchange(facts_[op.index], {});
    if (!gap.lost_kinds.contains(op.kind)) return "a gap does not name a kind that it hides";
    if (gap.time_ns > fact.time_ns) return "a gap is later than an event that it hides";
    if (fact.lost) continue;
    if (refused_ == 0 || op.kind == Kind::kFork) return "a gap hides an event that was not lost";
    --refused_;
  }
  return nullptr;
}

const char* Audit::take_event(Trace& trace, const Event& event) {
  if (event.seq >= trace.happened) return "an event never happened";
  const Op& op = script_->op(event.process, trace.analysed++);
  const Fact fact = std::exchange(facts_[op.index], {});
  if (fact.lost || event.kind != op.kind || event.child != op.child || event.time_ns != fact.time_ns) {
    return "an event differs from what happened";
  }
  const TracerId next = op.tracer != 0 ? op.tracer : trace.tracer;
  if (op.kind == Kind::kFork) {
    traces_[op.child].tracer = next;
    traces_[op.child].time_ns = event.time_ns;
  } else if (op.kind == Kind::kExec) {
    trace.tracer = next;
    ++trace.image;
  }
  return nullptr;
}

ProcessId Audit::incomplete() const {
  for (ProcessId id = kRoot; id < traces_.size(); ++id) {
    if (traces_[id].tracer != 0 || traces_[id].happened != 0) return id;
  }
  return 0;
}

std::uint64_t Audit::fingerprint() const {
  std::uint64_t state = refused_;
  for (const Fact fact : facts_)
    state = digest(state + 2 * std::uint64_t{fact.time_ns} + (fact.lost ? 1 : 0));
  for (const Trace& trace : traces_) {
    state = digest(
        state, digest(trace.tracer, trace.happened, trace.analysed, trace.time_ns, trace.image, trace.ended));
  }
  return state;
}

}  // namespace riarc::explore
