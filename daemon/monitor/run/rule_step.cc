// RuleRun::step(): what one event does to a rule's states.
#include <fmt/core.h>

#include "monitor/run/precondition.h"
#include "monitor/run/rule_tables.h"

namespace riarc::monitor {

class RuleRun::Pass final : Surroundings {
 public:
  Pass(RuleRun& run, const Step& step)
      : run_(run),
        rule_(run.rule_),
        context_(run.context_),
        step_(step),
        bindings_{&step.event, context_.monitor.payload_bytes, {}, this} {}

  void run() {
    if (!rule_.expiring.empty() && run_.tables_) run_.remove_expired();
    for (const std::size_t id : rule_.listeners[step_.kind]) {
      const State& state = rule_.states[id];
      if (state.always) {
        take_first(state.cases[step_.kind], nullptr);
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
    if (exercised_ || rule_.exercising_kinds.contains(step_.kind)) run_.record_.count_check();
    if (context_.late) allow_for_unseen_past();
    // Only now, so that no state sees the event that entered it, and lookups see the states as they were.
    if (rule_.looks_up && run_.tables_) apply_leaving();
    if (run_.tables_ && !run_.tables_->entered.empty()) add_entered();
  }

 private:
  using Cases = std::span<const Case>;

  WaitingStates& waiting() const { return run_.tables_->waiting; }

  // Whether something that happened then can still matter, given the rule's window.
  bool is_recent(std::uint64_t time_ns) const {
    return rule_.expiring.empty() || context_.now_ns - time_ns <= rule_.window_ns;
  }

  // Why the rule may not know of an earlier event. Null if it knows of all that matter.
  UncertaintyPtr unseen_past() const {
    if (run_.tables_ && run_.tables_->history && is_recent(run_.tables_->history_ns))
      return run_.tables_->history;
    return context_.late && is_recent(context_.late_ns) ? context_.late : nullptr;
  }

  std::optional<const Program*> program(Whose whose) const override {
    const Image& image = *step_.image;
    if (whose == Whose::kSelf) return image.traits.program.get();
    if (image.parent) return image.parent->program.get();
    return image.parent_unseen ? std::optional<const Program*>(nullptr) : std::nullopt;
  }

  [[gnu::noinline]] Truth is_active(const Expr& lookup, Bindings& bindings) override {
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

  // Why such a state may be active although the rule does not hold it. Null if it is not.
  UncertaintyPtr why_not_seen(std::size_t state, std::optional<std::uint64_t> key) const {
    const Tables& tables = *run_.tables_;
    if (!tables.unseen.empty() && tables.unseen[state]) return tables.unseen[state];
    return tables.forgotten && tables.forgotten->may_hold(state, key) ? limit_reached() : unseen_past();
  }

  [[gnu::noinline]] void allow_for_forgotten(std::size_t id) {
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

  void mark_uncertain(const UncertaintyPtr& why) { run_.record_.mark_uncertain(why); }

  // A state may have been entered before riarc attached, with any arguments.
  [[gnu::noinline]] void allow_for_unseen_past() {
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
  void follow_unseen_states() {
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
  void enter_from_unseen(const State& from, const Spawn& spawn) {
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

  Truth guard(const Case& action) {
    const Truth result = action.guards.empty() ? Truth::kTrue : all_hold(action.guards, bindings_);
    return step_.uncertainty ? both(result, Truth::kUnknown) : result;
  }

  // Conditions on the event alone are tried once, however many states wait.
  bool try_guards(Cases cases) {
    if (guards_.size() < cases.size()) guards_.resize(cases.size(), boost::container::default_init);
    Truth any = Truth::kFalse;
    for (std::size_t i = 0; i < cases.size(); ++i) any = either(any, guards_[i] = guard(cases[i]));
    return any != Truth::kFalse;
  }

  // Of a waiting state, after try_guards().
  Truth matches(Cases cases, std::size_t i, const Waiting* from) {
    if (guards_[i] == Truth::kFalse) return Truth::kFalse;
    bindings_.parameters = {from->arguments.data(), from->arguments.size()};
    return both(guards_[i], all_hold(cases[i].checks, bindings_));
  }

  // The states that some case may match, oldest first. A case's search stops where `last` says so.
  template <typename Last>
  std::vector<Waiting*>& find_candidates(std::size_t id, Cases cases, Last last) {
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

  std::vector<Waiting*>& find_up_to_certain_match(std::size_t id, Cases cases) {
    return find_candidates(id, cases, [&](std::size_t i, const Waiting& candidate) {
      return !rule_.orders_witnesses && !candidate.uncertainty &&
             matches(cases, i, &candidate) == Truth::kTrue;
    });
  }

  Truth matches_any(Cases cases, const Waiting& from) {
    Truth result = Truth::kFalse;
    for (std::size_t i = 0; i < cases.size(); ++i) result = either(result, matches(cases, i, &from));
    return result;
  }

  void visit(std::size_t id, Cases cases) {
    rule_.states[id].witness ? check_precondition(id, cases) : take_each(id, cases);
  }

  void take_each(std::size_t id, Cases cases) {
    const auto none = [](std::size_t, const Waiting&) { return false; };
    for (Waiting* candidate : find_candidates(id, cases, none)) take_first(cases, candidate);
  }

  [[gnu::noinline]] void check_precondition(std::size_t id, Cases cases) {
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
  [[gnu::noinline]] void answer_oldest(std::size_t id, Cases cases) {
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
  void take_first(Cases cases, Waiting* from) {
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
  void leave(Waiting& state, const UncertaintyPtr& uncertainty) {
    if (rule_.looks_up) {
      run_.tables_->left.emplace_back(&state, uncertainty);
    } else {
      uncertainty ? waiting().mark_uncertain(state, uncertainty) : waiting().remove(state);
    }
  }

  [[gnu::noinline]] void apply_leaving() {
    for (const auto& [state, uncertainty] : run_.tables_->left)
      uncertainty ? waiting().mark_uncertain(*state, uncertainty) : waiting().remove(*state);
    run_.tables_->left.clear();
    if (lost_entry_) run_.mark_history_uncertain(lost_entry_);
  }

  [[gnu::noinline]] void apply(const Case& action, const Waiting* from, const UncertaintyPtr& uncertainty) {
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

  CountWindow& window() {
    Tables& tables = run_.tables();
    if (!tables.window) tables.window = std::make_unique<CountWindow>(rule_);
    return *tables.window;
  }

  // False if a value is not wholly known.
  bool make_key(std::string& key, std::span<const ExprPtr> values) {
    key.clear();
    return std::ranges::all_of(
        values, [&](const ExprPtr& value) { return CountWindow::append(key, evaluate(*value, bindings_)); });
  }

  void count(const Case& action, const UncertaintyPtr& uncertainty) {
    Tables& tables = run_.tables();
    if (uncertainty || !make_key(tables.by_key, action.by) ||
        !make_key(tables.distinct_key, action.distinct)) {
      several_may_count_ = may_count_ != nullptr;
      may_count_ = &action;
      return;
    }
    may_count_ = nullptr;
    Event evidence;
    copy_evidence(evidence);
    const CountWindow::Result result =
        window().add(context_.now_ns, tables.by_key, tables.distinct_key, std::move(evidence));
    if (result.over) fail(action, result.oldest);
    if (result.maybe_over) mark_uncertain(result.maybe_over);
  }

  // Once for an event, however many alternatives it may match.
  [[gnu::noinline]] void count_uncertain() {
    const Case& action = *std::exchange(may_count_, nullptr);
    std::string& key = run_.tables_->by_key;
    const bool has_key = (action.by.empty() || !several_may_count_) && make_key(key, action.by);
    if (window().add_uncertain(context_.now_ns, has_key ? std::optional<std::string_view>(key) : std::nullopt,
                               why_unknown()))
      run_.record_.mark_uncertain(why_unknown());
  }

  [[gnu::noinline]] void fail(const Case& action, const Event* opened) {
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

  void enter(const Spawn& spawn, const UncertaintyPtr& uncertainty) {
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
    if (state.within || state.expires)
      entered->deadline_ns = time_after(context_.now_ns, state.within ? state.within->ns : rule_.window_ns);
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

  [[gnu::noinline]] void lose_entry(const State& state) {
    if (state.ends_witnesses) {
      for (std::size_t id = 0; id < rule_.states.size(); ++id)
        waiting().mark_all_uncertain(id, why_unknown());
    } else if (state.witness) {
      run_.mark_history_uncertain(why_unknown());
    } else {
      run_.record_.mark_uncertain(lost_entry_ = why_unknown());
    }
  }

  // Removes the copies of the state that this one replaces. False if one of them makes this one needless.
  bool replaces_duplicates(Waiting& entered) const {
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

  void add_entered() {
    for (std::unique_ptr<Waiting>& entered : run_.tables_->entered) {
      const bool needed = rule_.states[entered->state].obligation || replaces_duplicates(*entered);
      needed ? waiting().add(std::move(entered)) : waiting().recycle(std::move(entered));
    }
    run_.tables_->entered.clear();
    if (waiting().size() > kMaxWaitingStates || waiting().bytes() > kMaxWaitingBytes) run_.forget_oldest();
  }

  void copy_evidence(Event& copy) const {
    constexpr std::size_t kSlackBytes = 128;
    copy = step_.evidence;
    if (copy.data.size() > bindings_.payload_bytes && kTransferKinds.contains(copy.kind)) {
      copy.data.resize(bindings_.payload_bytes);
      if (copy.data.capacity() > copy.data.size() + kSlackBytes) copy.data.shrink_to_fit();
    }
  }

  // Why a condition on this event is unknown.
  [[gnu::noinline]] const UncertaintyPtr& why_unknown() {
    if (step_.uncertainty) return step_.uncertainty;
    if (why_unknown_) return why_unknown_;
    Event event;
    copy_evidence(event);
    std::string reason = "a condition needs a value that was not captured in full";
    if (kTransferKinds.contains(event.kind) && event.truncated()) {
      reason = fmt::format("a condition needs more than the {} bytes that were captured of a {} of {}",
                           event.data.size(), to_string(event.kind), event.bytes);
    } else if (event.kind == Kind::kClose && !event.is_final) {
      reason = "a condition needs to know whether a close was final, which the trace does not show";
    } else if (rule_.reads_programs && (!step_.image->traits.program || program(Whose::kParent) == nullptr)) {
      reason = "a condition needs the program of a process, or of its parent, whose exec was not seen";
    } else if (field_rows::sender_unseen(event)) {
      reason = "a condition needs the sender of a datagram, which the program did not ask for";
    }
    return why_unknown_ = make_uncertainty(std::move(reason), std::move(event));
  }

  RuleRun& run_;
  const Rule& rule_;
  const InstanceContext& context_;
  const Step& step_;
  Bindings bindings_;
  boost::container::small_vector<Truth, 16> guards_;  // of the cases at hand
  UncertaintyPtr why_unknown_;
  UncertaintyPtr lost_entry_;  // this event may have entered a state that the rule cannot hold
  Precondition precondition_;
  const Case* may_count_ = nullptr;
  bool several_may_count_ = false;
  bool exercised_ = false;
};

[[gnu::flatten]] void RuleRun::step(const Step& step) {
  Pass(*this, step).run();
}

}  // namespace riarc::monitor
