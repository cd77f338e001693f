// The states that an event enters.
#include "monitor/run/rule_pass.h"

namespace riarc::monitor {

void RuleRun::Pass::enter(const Spawn& spawn, const UncertaintyPtr& uncertainty) {
  const State& state = rule_.states[spawn.state];
  std::unique_ptr<Waiting> entered = run_.tables().waiting.make();
  for (const ExprPtr& argument : spawn.arguments)
    entered->arguments.emplace_back(evaluate(*argument, bindings_));
  Bindings own{.parameters = {entered->arguments.data(), entered->arguments.size()}};
  for (std::size_t i = 0; i < state.indexes.size(); ++i) {
    const std::optional<std::uint64_t> key = WaitingStates::key(spawn.state, i, state.indexes[i], own);
    // No event could find it, so it is as good as lost.
    if (!key) return lose_entry(state);
    entered->by_key.push_back({.key = *key});
  }
  entered->state = spawn.state;
  entered->uncertainty = uncertainty;
  entered->deadline_ns = 0;
  if (state.within || state.expires)
    entered->deadline_ns = time_after(context_.now_ns, state.within ? state.within->ns : rule_.window_ns);
  entered->paused_ns = 0;
  // The deadline for an answer counts from when the request arrived.
  if (state.within && step_.event.waited_ns != 0 && clock_of(state, step_.event) != nullptr)
    entered->deadline_ns -= std::min(step_.event.waited_ns, entered->deadline_ns - context_.now_ns);
  if (context_.open_gaps) {
    run_.record_.mark_uncertain(context_.open_gaps->hides(state.can_lead_to_failure));
    if (!uncertainty) entered->uncertainty = context_.open_gaps->hides(state.leaves);
  }
  if (!state.witness) {
    entered->opener = step_.image;
    copy_evidence(entered->opened);
  }
  run_.tables_->entered.push_back(std::move(entered));
}

void RuleRun::Pass::lose_entry(const State& state) {
  if (state.ends_witnesses) {
    for (std::size_t id = 0; id < rule_.states.size(); ++id) waiting().mark_all_uncertain(id, why_unknown());
  } else if (state.witness) {
    run_.mark_history_uncertain(why_unknown());
  } else {
    run_.record_.mark_uncertain(lost_entry_ = why_unknown());
  }
}

// Removes the copies of the state that this one replaces. False if one of them makes this one needless.
bool RuleRun::Pass::replaces_duplicates(Waiting& entered) const {
  const State& state = rule_.states[entered.state];
  std::vector<Waiting*>& duplicates = run_.tables_->candidates;
  duplicates.clear();
  waiting().each(entered.state, state.identity, entered.link(state.identity).key, [&](Waiting& other) {
    if (std::ranges::equal(other.arguments, entered.arguments, identical, &KeptValue::value,
                           &KeptValue::value))
      duplicates.push_back(&other);
    return state.keeps_latest || duplicates.empty();
  });
  for (Waiting* old : duplicates) {
    if (!state.keeps_latest && (!old->uncertainty || entered.uncertainty)) return false;
    // A copy that is certain stays beside a later one that is not.
    if (old->uncertainty || !entered.uncertainty) waiting().remove(*old);
  }
  return true;
}

void RuleRun::Pass::add_entered() {
  for (std::unique_ptr<Waiting>& entered : run_.tables_->entered) {
    const bool needed = rule_.states[entered->state].obligation || replaces_duplicates(*entered);
    needed ? waiting().add(std::move(entered)) : waiting().recycle(std::move(entered));
  }
  run_.tables_->entered.clear();
  if (waiting().size() > kMaxWaitingStates || waiting().bytes() > kMaxWaitingBytes) run_.forget_oldest();
}

}  // namespace riarc::monitor
