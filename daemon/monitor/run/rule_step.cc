// RuleRun::step(): which transitions one event takes.
#include <fmt/core.h>

#include "event/describe.h"
#include "monitor/run/rule_pass.h"

namespace riarc::monitor {

void RuleRun::Pass::run() {
  if (!rule_.expiring.empty() && run_.tables_) run_.remove_expired();
  for (const std::size_t id : rule_.listeners[step_.kind]) {
    const State& state = rule_.states[id];
    if (state.always) {
      take_always(id);
      continue;
    }
    if (!run_.tables_) continue;
    if (run_.tables_->forgotten) allow_for_forgotten(id);
    if (waiting().oldest(id) != nullptr) {
      if (try_guards(state.oldest_only[step_.kind])) answer_oldest(id, state.oldest_only[step_.kind]);
      if (try_guards(state.cases[step_.kind])) visit(id, state.cases[step_.kind]);
      if (state.witness && try_guards(state.endings[step_.kind])) take_each(id, state.endings[step_.kind]);
    }
  }
  if (exercised_ || (rule_.exercising_kinds.contains(step_.kind) && !step_.unseen))
    run_.record_.count_check();
  if (context_.late) allow_for_unseen_past();
  // Only now, so that no state sees the event that entered it, and lookups see the states as they were.
  if (rule_.looks_up && run_.tables_) apply_leaving();
  if (run_.tables_ && !run_.tables_->entered.empty()) add_entered();
}

void RuleRun::Pass::take_always(std::size_t id) {
  step_.unseen ? allow_for_unseen_events(id) : take_first(rule_.states[id].cases[step_.kind], nullptr);
}

std::optional<const Program*> RuleRun::Pass::program(Whose whose) const {
  const Image& image = *step_.image;
  if (whose == Whose::kSelf) return image.traits.program.get();
  if (image.parent) return image.parent->program.get();
  return image.parent_unseen ? std::optional<const Program*>(nullptr) : std::nullopt;
}

Truth RuleRun::Pass::is_active(const Expr& lookup, Bindings& bindings) {
  boost::container::small_vector<Value, 4> sought;
  std::uint64_t hash = 0;
  bool keyed = lookup.index != kNoIndex;
  for (const ExprPtr& operand : lookup.operands) {
    const Value& value = sought.emplace_back(evaluate(*operand, bindings));
    if (value.absent()) return Truth::kFalse;
    keyed &= !value.uncertain();
    hash = hash_combine(hash, value);
  }
  const std::uint64_t key = WaitingStates::key(lookup.state, lookup.index, hash);
  Truth found = Truth::kFalse;
  UncertaintyPtr why;
  const Tables& tables = run_.tables();
  tables.waiting.each(lookup.state, keyed ? lookup.index : kNoIndex, key, [&](const Waiting& state) {
    Truth same = state.uncertainty ? Truth::kUnknown : Truth::kTrue;
    for (std::size_t i = 0; i < sought.size(); ++i)
      same = both(same, equal(sought[i], state.arguments[lookup.positions[i]].value));
    if (same == Truth::kUnknown && !why) why = state.uncertainty;
    found = either(found, same);
    return found != Truth::kTrue;
  });
  if (found == Truth::kFalse) why = why_not_seen(lookup.state, keyed ? std::optional(key) : std::nullopt);
  if (found == Truth::kTrue || !why) return found;
  if (!why_unknown_) why_unknown_ = why;
  return Truth::kUnknown;
}

Truth RuleRun::Pass::guard(const Case& action) {
  const Truth result = action.guards.empty() ? Truth::kTrue : all_hold(action.guards, bindings_);
  return step_.uncertainty ? both(result, Truth::kUnknown) : result;
}

// Conditions on the event alone are tried once, however many states wait.
bool RuleRun::Pass::try_guards(Cases cases) {
  if (guards_.size() < cases.size()) guards_.resize(cases.size(), boost::container::default_init);
  Truth any = Truth::kFalse;
  for (std::size_t i = 0; i < cases.size(); ++i) any = either(any, guards_[i] = guard(cases[i]));
  return any != Truth::kFalse;
}

// Of a waiting state, after try_guards().
Truth RuleRun::Pass::matches(Cases cases, std::size_t i, const Waiting* from) {
  if (guards_[i] == Truth::kFalse) return Truth::kFalse;
  bindings_.parameters = {from->arguments.data(), from->arguments.size()};
  return both(guards_[i], all_hold(cases[i].checks, bindings_));
}

// The states that some case may match, oldest first. A case's search stops where `last` says so.
template <typename Last>
std::vector<Waiting*>& RuleRun::Pass::find_candidates(std::size_t id, Cases cases, Last last) {
  std::vector<Waiting*>& found = run_.tables_->candidates;
  found.clear();
  for (std::size_t i = 0; i < cases.size(); ++i) {
    if (guards_[i] == Truth::kFalse) continue;
    const Case& action = cases[i];
    const std::optional<std::uint64_t> key = WaitingStates::key(id, action.index, action.keys, bindings_);
    waiting().each(id, key ? action.index : kNoIndex, key.value_or(0), [&](Waiting& candidate) {
      found.push_back(&candidate);
      return !last(i, candidate);
    });
  }
  if (cases.size() > 1 && found.size() > 1) {
    std::ranges::sort(found, {}, &Waiting::serial);
    found.erase(std::unique(found.begin(), found.end()), found.end());
  }
  return found;
}

std::vector<Waiting*>& RuleRun::Pass::find_up_to_certain_match(std::size_t id, Cases cases) {
  return find_candidates(id, cases, [&](std::size_t i, const Waiting& candidate) {
    return !rule_.orders_witnesses && !candidate.uncertainty && matches(cases, i, &candidate) == Truth::kTrue;
  });
}

Truth RuleRun::Pass::matches_any(Cases cases, const Waiting& from) {
  Truth result = Truth::kFalse;
  for (std::size_t i = 0; i < cases.size(); ++i) result = either(result, matches(cases, i, &from));
  return result;
}

void RuleRun::Pass::visit(std::size_t id, Cases cases) {
  rule_.states[id].witness ? check_precondition(id, cases) : take_each(id, cases);
}

void RuleRun::Pass::take_each(std::size_t id, Cases cases) {
  const auto none = [](std::size_t, const Waiting&) { return false; };
  for (Waiting* candidate : find_candidates(id, cases, none)) take_first(cases, candidate);
}

void RuleRun::Pass::check_precondition(std::size_t id, Cases cases) {
  for (const Waiting* witness : find_up_to_certain_match(id, cases)) {
    for (std::size_t i = 0; i < cases.size(); ++i) {
      const Truth match = matches(cases, i, witness);
      if (match == Truth::kFalse) continue;
      const UncertaintyPtr& why =
          match == Truth::kTrue || witness->uncertainty ? witness->uncertainty : why_unknown();
      if (rule_.orders_witnesses) {
        precondition_.order(cases[i].transition, rule_.states[id].ends_witnesses, witness->serial, why);
      } else {
        precondition_.meet(cases[i].transition, why);
      }
    }
  }
}

// If the oldest that matches is uncertain, the answer may have gone to a later one, up to the first that is
// certain to have been there to take it.
void RuleRun::Pass::answer_oldest(std::size_t id, Cases cases) {
  UncertaintyPtr earlier;
  for (Waiting* candidate : find_up_to_certain_match(id, cases)) {
    const Truth match = matches_any(cases, *candidate);
    if (match == Truth::kFalse) continue;
    const bool last = match == Truth::kTrue && !candidate->uncertainty;
    if (match == Truth::kTrue && !earlier) {
      earlier = candidate->uncertainty;
      waiting().remove(*candidate);
    } else {
      if (!earlier) earlier = why_unknown();
      waiting().mark_uncertain(*candidate, earlier);
    }
    if (last) return;
  }
}

// `from` is null for `always`. If a case only may match, its outcome and that of each later case are
// uncertain.
void RuleRun::Pass::take_first(Cases cases, Waiting* from) {
  const bool was_certain = from == nullptr || !from->uncertainty;
  const Case* undecided = nullptr;
  for (std::size_t i = 0; i < cases.size(); ++i) {
    const Truth match = from != nullptr ? matches(cases, i, from) : guard(cases[i]);
    if (match == Truth::kFalse) continue;
    const Case& action = cases[i];
    // Whichever alternative of a transition matched, its failure is the same.
    const bool first =
        undecided == nullptr || (undecided->transition == action.transition && action.spawns.empty());
    const bool certain = was_certain && match == Truth::kTrue && first;
    const UncertaintyPtr uncertainty = certain ? nullptr : was_certain ? why_unknown() : from->uncertainty;
    exercised_ |= certain && action.exercises;
    for (const Spawn& spawn : action.spawns) enter(spawn, uncertainty);
    if (action.effect != Effect::kNone) apply(action, from, uncertainty);
    if (from != nullptr && !action.stays) leave(*from, match == Truth::kTrue ? nullptr : uncertainty);
    if (match == Truth::kTrue) break;
    if (undecided == nullptr) undecided = &action;
  }
  if (may_count_ != nullptr) count_uncertain();
}

// With `uncertainty`, the state only may have been left.
void RuleRun::Pass::leave(Waiting& state, const UncertaintyPtr& uncertainty) {
  if (rule_.looks_up) {
    run_.tables_->left.emplace_back(&state, uncertainty);
  } else {
    uncertainty ? waiting().mark_uncertain(state, uncertainty) : waiting().remove(state);
  }
}

void RuleRun::Pass::apply_leaving() {
  for (const auto& [state, uncertainty] : run_.tables_->left)
    uncertainty ? waiting().mark_uncertain(*state, uncertainty) : waiting().remove(*state);
  run_.tables_->left.clear();
  if (lost_entry_) run_.mark_history_uncertain(lost_entry_);
}

void RuleRun::Pass::apply(const Case& action, const Waiting* from, const UncertaintyPtr& uncertainty) {
  if (action.effect == Effect::kCount) return count(action, uncertainty);
  if (action.effect == Effect::kNeedPrecondition) {
    const Truth met = precondition_.holds(action.transition);
    if (met == Truth::kTrue) return;
    if (const UncertaintyPtr why = met == Truth::kUnknown ? precondition_.uncertainty() : unseen_past())
      return mark_uncertain(why);
  }
  if (uncertainty) return mark_uncertain(uncertainty);
  fail(action, from != nullptr ? &from->opened : nullptr);
}

void RuleRun::Pass::fail(const Case& action, const Event* opened) {
  run_.record_.violate(*step_.image, context_.now_ns, [&](Verdict& verdict) {
    verdict.rule_part = action.text;
    for (const MessagePart& part : action.message) {
      verdict.reason += part.text;
      if (part.value) verdict.reason += show(evaluate(*part.value, bindings_));
    }
    for (const Variable& variable : action.bound) {
      verdict.bindings.push_back({variable.name, show(evaluate(*variable.value, bindings_))});
    }
    if (opened != nullptr) verdict.evidence.push_back(*opened);
    copy_evidence(verdict.evidence.emplace_back());
  });
}

void RuleRun::Pass::copy_evidence(Event& copy) const {
  constexpr std::size_t kSlackBytes = 128;
  copy = step_.evidence;
  if (copy.data.size() > bindings_.payload_bytes && kTransferKinds.contains(copy.kind)) {
    copy.data.resize(bindings_.payload_bytes);
    if (copy.data.capacity() > copy.data.size() + kSlackBytes) copy.data.shrink_to_fit();
  }
}

// Why a condition on this event is unknown.
const UncertaintyPtr& RuleRun::Pass::why_unknown() {
  if (step_.uncertainty) return step_.uncertainty;
  if (why_unknown_) return why_unknown_;
  Event event;
  copy_evidence(event);
  std::string reason = "a condition needs a value that was not captured in full";
  if (event.is_unfinished()) {
    reason = "a condition needs more of a send than had been received while its call was blocked";
  } else if (event.kind == Kind::kRecv && event.ongoing && rule_.reads_sender) {
    reason = "a condition needs the sender of a receive, whose bytes cannot be matched with one send";
  } else if (kTransferKinds.contains(event.kind) && event.truncated() && bindings_.payload_bytes > 0) {
    reason = fmt::format("a condition needs more than the {} bytes that were captured of a {} of {}",
                         event.data.size(), to_string(event.kind), event.bytes);
  } else if (event.kind == Kind::kClose && !event.is_final) {
    reason = "a condition needs to know whether a close was final, which the trace does not show";
  } else if (rule_.reads_programs && (!step_.image->traits.program || program(Whose::kParent) == nullptr)) {
    reason = "a condition needs the program of a process, or of its parent, whose exec was not seen";
  } else if (event.kind == Kind::kStall && event.request) {
    reason = fmt::format("bytes have lain unread for {}, and may be a request",
                         short_duration(event.request->waited_ns));
  } else if (event.request) {
    reason = "a condition needs a part of a request, or of its answer, that was not seen in full";
  } else if (field_rows::sender_unseen(event)) {
    reason = "a condition needs the sender of a datagram, which the program did not ask for";
  } else if (event.kind == Kind::kSend && event.transport == Transport::kUnix && event.channel == 0) {
    reason =
        "a condition needs the channel of a datagram, which was sent to another path than its socket is "
        "bound to";
  }
  return why_unknown_ = make_uncertainty(std::move(reason), std::move(event));
}

[[gnu::flatten]] void RuleRun::step(const Step& step) {
  Pass(*this, step).run();
}

}  // namespace riarc::monitor
