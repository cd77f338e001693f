#include "monitor/run/rule_run.h"

#include <fmt/core.h>

#include "monitor/run/rule_tables.h"

namespace riarc::monitor {

RuleRun::RuleRun(const InstanceContext& context, const Rule& rule)
    : context_(context), rule_(rule), record_(context, rule) {}
RuleRun::RuleRun(RuleRun&&) noexcept = default;
RuleRun::~RuleRun() = default;

RuleRun::Tables& RuleRun::tables() {
  if (!tables_) tables_ = std::make_unique<Tables>(rule_);
  return *tables_;
}

void RuleRun::miss(KindSet kinds, const UncertaintyPtr& why) {
  if (record_.closed() || !rule_.kinds.intersects(kinds)) return;
  for (std::size_t id = 0; id < rule_.states.size(); ++id) {
    const State& state = rule_.states[id];
    if (!state.always && (!tables_ || tables_->waiting.oldest(id) == nullptr)) continue;
    if (state.can_lead_to_failure.intersects(kinds)) record_.mark_uncertain(why);
    if (state.leaves.intersects(kinds)) tables_->waiting.mark_all_uncertain(id, why);
    if (state.can_meet_precondition.intersects(kinds) && !tables().history) tables_->history = why;
  }
}

void RuleRun::forget(const UncertaintyPtr& why) {
  if (record_.closed()) return;
  tables().history = why;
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
  return urgent != nullptr ? urgent->deadline_ns : kNever;
}

void RuleRun::expire(std::uint64_t time_ns) {
  while (next_deadline_ns() < time_ns) fail_obligation(*most_urgent(), true);
}

void RuleRun::fail_obligation(Waiting& waiting, bool late) {
  const State& state = rule_.states[waiting.state];
  if (waiting.uncertainty) {
    record_.mark_uncertain(waiting.uncertainty);
  } else {
    record_.violate(*waiting.opener, late ? waiting.deadline_ns : context_.now_ns, [&](Verdict& verdict) {
      verdict.reason = late ? fmt::format("{} within {}", state.awaited, state.within->text)
                            : fmt::format("{} before the end", state.awaited);
      for (std::size_t i = 0; i < state.parameters.size(); ++i) {
        verdict.bindings.push_back({state.parameters[i], show(waiting.arguments[i].value)});
      }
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
