#include "monitor/run/rule_run.h"

#include <fmt/core.h>

#include "base/text.h"
#include "event/describe.h"
#include "monitor/run/rule_tables.h"

namespace riarc::monitor {
namespace {

std::string unanswered_reason(const Event& request, std::uint64_t deadline_ns) {
  std::string name = request_name(*request.request);
  if (request.addresses && request.addresses->remote.family != Address::Family::kNone) {
    name += request.request->role == Role::kServer ? " from " : " to ";
    name += escape(to_string(request.addresses->remote));
  }
  if (request.request->clock->restarted_ns != 0)
    return fmt::format("{} had a part of its answer, and then no more for {}", name,
                       short_duration(deadline_ns));
  return fmt::format("{} had no answer after {}", name, short_duration(deadline_ns));
}

}  // namespace

RuleRun::RuleRun(InstanceContext& context, const Rule& rule)
    : context_(context), rule_(rule), record_(context, rule) {}
RuleRun::RuleRun(RuleRun&&) noexcept = default;
RuleRun::~RuleRun() = default;

RuleRun::Tables& RuleRun::tables() {
  if (!tables_) tables_ = std::make_unique<Tables>(rule_);
  return *tables_;
}

void RuleRun::miss(KindSet kinds, const UncertaintyPtr& why) {
  if (record_.closed() || !rule_.kinds.intersects(kinds)) return;
  if (tables_) remove_expired();
  note_unseen_entries(kinds, why);
  for (std::size_t id = 0; id < rule_.states.size(); ++id) {
    const bool forgotten = tables_ && tables_->forgotten && tables_->forgotten->may_hold(id, std::nullopt);
    if (rule_.states[id].always || forgotten || (tables_ && tables_->waiting.oldest(id) != nullptr))
      miss_from(id, kinds, why);
  }
}

void RuleRun::note_unseen_entries(KindSet kinds, const UncertaintyPtr& why) {
  for (std::size_t id = 0; id < rule_.states.size(); ++id) {
    if (!rule_.states[id].is_looked_up || !rule_.states[id].entered_by.intersects(kinds)) continue;
    tables().unseen.resize(rule_.states.size());
    if (!tables_->unseen[id]) tables_->unseen[id] = why;
  }
}

void RuleRun::miss_from(std::size_t state, KindSet kinds, const UncertaintyPtr& why) {
  const State& from = rule_.states[state];
  if (from.can_lead_to_failure.intersects(kinds)) record_.mark_uncertain(why);
  if (from.leaves.intersects(kinds) && tables_) tables_->waiting.mark_all_uncertain(state, why);
  if (from.can_meet_precondition.intersects(kinds)) mark_history_uncertain(why);
}

void RuleRun::note_open_gaps() {
  if (record_.closed() || rule_.expiring.empty()) return;
  for (const State& state : rule_.states) {
    if (const UncertaintyPtr why = context_.open_gaps->hides(state.can_meet_precondition))
      mark_history_uncertain(why);
  }
}

void RuleRun::mark_history_uncertain(const UncertaintyPtr& why) {
  if (!tables().history || !rule_.expiring.empty()) tables_->history = why;
  tables_->history_ns = context_.now_ns;
}

void RuleRun::remove_expired() {
  for (const std::size_t id : rule_.expiring) {
    for (Waiting* oldest = nullptr;
         (oldest = tables_->waiting.oldest(id)) != nullptr && oldest->deadline_ns < context_.now_ns;)
      tables_->waiting.remove(*oldest);
  }
  if (tables_->forgotten && tables_->forgotten->is_over(context_.now_ns)) tables_->forgotten.reset();
}

void RuleRun::drop(Owner::Type type, std::uint64_t id) {
  if (!tables_ || !(type == Owner::Type::kChannel ? rule_.drops_by_channel : rule_.drops_by_process)) return;
  std::vector<Waiting*>& found = tables_->candidates;
  for (std::size_t state = 0; state < rule_.states.size(); ++state) {
    for (const Owner& owner : rule_.states[state].owners) {
      if (owner.type != type) continue;
      found.clear();
      const Value value = Value::of_int(id);
      tables_->waiting.each(state, owner.index,
                            WaitingStates::key(state, owner.index, hash_combine(0, value)),
                            [&](Waiting& waiting) {
                              if (identical(waiting.arguments[owner.parameter].value, value))
                                found.push_back(&waiting);
                              return true;
                            });
      for (Waiting* waiting : found) tables_->waiting.remove(*waiting);
    }
  }
}

void RuleRun::note_dropped_early(const UncertaintyPtr& why) {
  if (record_.closed() || !rule_.drops_by_channel) return;
  mark_history_uncertain(why);
  record_.mark_uncertain(why);
}

void RuleRun::note_new_channel(std::uint64_t channel) {
  if (rule_.by_channel != 0 && !record_.closed()) tables().before_attach.set(channel, 0);
}

void RuleRun::note_closed_channel(std::uint64_t channel) {
  if (tables_) tables_->before_attach.forget(channel);
}

void RuleRun::note_late_member() {
  if (tables_) tables_->before_attach.clear();
}

// Strictly by age, so that an `until` is never forgotten before a witness that it has ended.
void RuleRun::forget_oldest() {
  WaitingStates& waiting = tables_->waiting;
  if (!tables_->forgotten) tables_->forgotten = std::make_unique<ForgottenStates>(rule_);
  while (waiting.size() > kMaxWaitingStates || waiting.bytes() > kMaxWaitingBytes) {
    Waiting* oldest = nullptr;
    for (std::size_t id = 0; id < rule_.states.size(); ++id) {
      Waiting* first = waiting.oldest(id);
      if (first != nullptr && (oldest == nullptr || first->serial < oldest->serial)) oldest = first;
    }
    const State& state = rule_.states[oldest->state];
    if (state.obligation) record_.mark_uncertain(limit_reached());
    tables_->forgotten->add(*oldest, state.expires);
    waiting.remove(*oldest);
  }
}

void RuleRun::forget(const UncertaintyPtr& why) {
  if (record_.closed()) return;
  tables().history = nullptr;
  mark_history_uncertain(why);
  for (std::size_t id = 0; id < rule_.states.size(); ++id) tables_->waiting.mark_all_uncertain(id, why);
  tables_->window.reset();
}

Waiting* RuleRun::most_urgent() const {
  if (!tables_) return nullptr;
  Waiting* urgent = nullptr;
  for (const std::size_t id : rule_.timed) {
    Waiting* oldest = tables_->waiting.oldest(id);
    if (oldest != nullptr && (urgent == nullptr || oldest->deadline_ns < urgent->deadline_ns))
      urgent = oldest;
  }
  return urgent;
}

std::uint64_t RuleRun::next_deadline_ns() const {
  const Waiting* urgent = most_urgent();
  return std::min(urgent != nullptr ? urgent->deadline_ns : kNever, record_.due_ns());
}

void RuleRun::expire(std::uint64_t time_ns) {
  for (std::uint64_t next_ns = 0; (next_ns = next_deadline_ns()) < time_ns;) {
    Waiting* urgent = most_urgent();
    if (urgent == nullptr || urgent->deadline_ns != next_ns) {
      record_.report_due();
    } else if (!extend_deadline(*urgent, time_ns)) {
      fail_obligation(*urgent, true);
    }
  }
}

// False if the deadline stands. A clock that is paused now gets one that has not passed at `time_ns`.
bool RuleRun::extend_deadline(Waiting& waiting, std::uint64_t time_ns) {
  const State& state = rule_.states[waiting.state];
  const RequestClock* clock = clock_of(state, waiting.opened);
  if (clock == nullptr) return false;
  const std::uint64_t paused_ns = clock->paused_ns(time_ns);
  const std::uint64_t more_ns = paused_ns - std::min(paused_ns, waiting.paused_ns);
  waiting.paused_ns += more_ns;
  std::uint64_t deadline_ns = time_after(waiting.deadline_ns, more_ns);
  if (clock->stopped) {
    deadline_ns = time_after(time_ns, state.within->ns);
  } else if (clock->restarted_ns != 0) {
    deadline_ns = time_after(clock->restarted_ns + paused_ns, state.within->ns);
  }
  if (deadline_ns <= waiting.deadline_ns) return false;
  tables_->waiting.move_deadline(waiting, deadline_ns);
  return true;
}

void RuleRun::fail_obligation(Waiting& waiting, bool late) {
  const State& state = rule_.states[waiting.state];
  const std::uint64_t time_ns = late ? waiting.deadline_ns : context_.now_ns;
  const RequestClock* clock = clock_of(state, waiting.opened);
  UncertaintyPtr why = waiting.uncertainty;
  if (!why && clock != nullptr) why = clock->doubt ? clock->doubt : clock->excuse;
  if (why) {
    record_.mark_uncertain(why, time_ns);
  } else {
    record_.violate(*waiting.opener, time_ns, [&](Verdict& verdict) {
      verdict.reason = late ? fmt::format("{} within {}", state.awaited, state.within->text)
                            : fmt::format("{} before the end", state.awaited);
      if (clock != nullptr && late && !clock->answered) {
        verdict.reason = unanswered_reason(waiting.opened, state.within->ns);
        verdict.reads_private = true;
      }
      for (std::size_t i = 0; i < state.parameters.size(); ++i) {
        verdict.bindings.push_back({state.parameters[i], show(waiting.arguments[i].value)});
      }
      verdict.missed_deadline = late;
      verdict.rule_part = state.text;
      verdict.evidence.push_back(waiting.opened);
    });
  }
  tables_->waiting.remove(waiting);
}

void RuleRun::finish() {
  for (std::size_t id = 0; tables_ && id < rule_.states.size(); ++id) {
    if (!rule_.states[id].obligation) continue;
    while (Waiting* waiting = tables_->waiting.oldest(id)) fail_obligation(*waiting, false);
  }
  tables_.reset();
  record_.conclude();
}

void RuleRun::end_window() {
  std::uint64_t not_due = 0;
  for (std::size_t id = 0; tables_ && id < rule_.states.size(); ++id) {
    if (!rule_.states[id].obligation) continue;
    tables_->waiting.each(id, kNoIndex, 0, [&](const Waiting& waiting) {
      not_due += waiting.uncertainty ? 0 : 1;
      return true;
    });
  }
  tables_.reset();
  record_.conclude(not_due);
}

void RuleRun::give_up(const Uncertainty& why) {
  tables_.reset();
  record_.give_up(why);
}

std::size_t RuleRun::obligations() const {
  return tables_ && std::ranges::any_of(rule_.states, &State::obligation) ? tables_->waiting.size() : 0;
}

std::optional<Verdict> RuleRun::pending() const {
  return record_.pending(tables_ ? tables_->waiting.size() : 0);
}

}  // namespace riarc::monitor
