// What an event means for states that the rule does not hold: forgotten, or entered before riarc attached.
#include "monitor/run/rule_pass.h"

namespace riarc::monitor {

// Whether something that happened then can still matter, given the rule's window.
bool RuleRun::Pass::is_recent(std::uint64_t time_ns) const {
  return rule_.expiring.empty() || context_.now_ns - time_ns <= rule_.window_ns;
}

// Why the rule may not know of an earlier event. Null if it knows of all that matter.
UncertaintyPtr RuleRun::Pass::unseen_past() const {
  if (run_.tables_ && run_.tables_->history && is_recent(run_.tables_->history_ns))
    return run_.tables_->history;
  return context_.late && is_recent(context_.late_ns) ? context_.late : nullptr;
}

// Why such a state may be active although the rule does not hold it. Null if it is not.
UncertaintyPtr RuleRun::Pass::why_not_seen(std::size_t state, std::optional<std::uint64_t> key) const {
  const Tables& tables = *run_.tables_;
  if (!tables.unseen.empty() && tables.unseen[state]) return tables.unseen[state];
  return tables.forgotten && tables.forgotten->may_hold(state, key) ? limit_reached() : unseen_past();
}

void RuleRun::Pass::allow_for_forgotten(std::size_t id) {
  const State& state = rule_.states[id];
  for (const Case& action : state.cases[step_.kind]) {
    if ((action.effect == Effect::kNone && action.spawns.empty()) || state.ends_witnesses ||
        guard(action) == Truth::kFalse)
      continue;
    const auto key = action.index != kNoIndex ? WaitingStates::key(id, action.index, action.keys, bindings_)
                                              : std::nullopt;
    if (!run_.tables_->forgotten->may_hold(id, key)) continue;
    if (state.witness) {
      precondition_.meet(action.transition, limit_reached());
    } else {
      mark_uncertain(limit_reached());
      if (!action.spawns.empty()) lost_entry_ = limit_reached();
    }
  }
}

// Of an `always` state. The events may be many, so no one entry or count can stand for them.
void RuleRun::Pass::allow_for_unseen_events(std::size_t id) {
  for (const Case& action : rule_.states[id].cases[step_.kind]) {
    if (guard(action) == Truth::kFalse || (action.effect == Effect::kNone && action.spawns.empty())) continue;
    run_.note_unseen_entries({step_.kind}, step_.uncertainty);
    return run_.miss_from(id, {step_.kind}, step_.uncertainty);
  }
}

// A state may have been entered before riarc attached, with any arguments.
void RuleRun::Pass::allow_for_unseen_past() {
  if (rule_.by_channel != 0 && step_.event.channel != 0) return follow_unseen_states();
  for (const std::size_t id : rule_.listeners[step_.kind]) {
    const State& state = rule_.states[id];
    if (state.always || !state.can_lead_to_failure.contains(step_.kind) || !is_recent(context_.late_ns))
      continue;
    for (const Case& action : state.cases[step_.kind]) {
      // A state that is no obligation changes nothing by being entered: it was taken to be there already.
      const bool obliges = std::ranges::any_of(action.spawns, [&](const Spawn& spawn) {
        return rule_.states[spawn.state].obligation || rule_.by_channel != 0;
      });
      // A mere chance of an obligation is not worth a reminder.
      const bool harmful = action.effect == Effect::kFail || (obliges && !run_.record_.unsure());
      if (harmful && all_hold(action.guards, bindings_) != Truth::kFalse)
        return mark_uncertain(context_.late);
    }
  }
}

// Takes each transition that the channel may take from a state that it was in before the attach.
void RuleRun::Pass::follow_unseen_states() {
  UnseenStates& unseen = run_.tables().before_attach;
  const std::uint64_t before = unseen.of(step_.event.channel) & rule_.by_channel;
  if (before == 0) return;
  std::uint64_t left = 0;
  std::uint64_t entered = 0;
  for (const std::size_t id : rule_.listeners[step_.kind]) {
    if ((before >> id & 1U) == 0) continue;
    for (const Case& action : rule_.states[id].cases[step_.kind]) {
      const Truth match = guard(action);
      if (match == Truth::kFalse) continue;
      if (action.effect == Effect::kFail) mark_uncertain(context_.late);
      for (const Spawn& spawn : action.spawns) {
        if (rule_.states[spawn.state].obligation) {
          enter_from_unseen(rule_.states[id], spawn);
        } else {
          entered |= std::uint64_t{1} << spawn.state;
        }
      }
      if (match != Truth::kTrue || !action.only_by_channel) continue;
      if (!action.stays) left |= std::uint64_t{1} << id;
      break;
    }
  }
  if (const std::uint64_t after = (before & ~left) | entered; after != before)
    unseen.set(step_.event.channel, after);
}

// The obligation is uncertain, so it does no harm if it is met. An equal one that this event opens covers
// it.
void RuleRun::Pass::enter_from_unseen(const State& from, const Spawn& spawn) {
  const std::vector<KeptValue> channels(from.parameters.size(),
                                        KeptValue(Value::of_int(step_.event.channel)));
  bindings_.parameters = channels;
  const auto covers = [&](const std::unique_ptr<Waiting>& other) {
    return other->state == spawn.state &&
           std::ranges::equal(other->arguments, spawn.arguments, identical, &KeptValue::value,
                              [&](const ExprPtr& argument) { return evaluate(*argument, bindings_); });
  };
  if (std::ranges::none_of(run_.tables_->entered, covers)) enter(spawn, context_.late);
  bindings_.parameters = {};
}

}  // namespace riarc::monitor
