// RuleRun::step(): what one event does to a rule's states.
#include <fmt/core.h>

#include <bitset>

#include "monitor/run/rule_tables.h"

namespace riarc::monitor {

class RuleRun::Pass {
 public:
  Pass(RuleRun& run, const Step& step)
      : run_(run),
        rule_(run.rule_),
        context_(run.context_),
        step_(step),
        bindings_{&step.event, context_.monitor.payload_bytes} {}

  void run() {
    for (const std::size_t id : rule_.listeners[step_.kind]) {
      const State& state = rule_.states[id];
      if (context_.late && !state.always) allow_for_unseen_past(state);
      if (state.always) {
        take_first(state.cases[step_.kind], nullptr);
      } else if (run_.tables_ && waiting().oldest(id) != nullptr) {
        if (try_guards(state.oldest_only[step_.kind])) answer_oldest(id, state.oldest_only[step_.kind]);
        if (try_guards(state.cases[step_.kind])) visit(id, state.cases[step_.kind]);
      }
    }
    // Only now, so that no state sees the event that entered it.
    if (run_.tables_ && !run_.tables_->entered.empty()) add_entered();
  }

 private:
  using Cases = std::span<const Case>;

  WaitingStates& waiting() const { return run_.tables_->waiting; }

  // The state may have been entered before riarc attached, with any arguments.
  [[gnu::noinline]] void allow_for_unseen_past(const State& state) {
    if (!state.can_lead_to_failure.contains(step_.kind)) return;
    for (const Case& action : state.cases[step_.kind]) {
      const bool harmful = action.effect == Effect::kFail || !action.spawns.empty();
      if (harmful && all_hold(action.guards, bindings_) != Truth::kFalse)
        return run_.record_.mark_uncertain(context_.late);
    }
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
      return !candidate.uncertainty && matches(cases, i, &candidate) == Truth::kTrue;
    });
  }

  Truth matches_any(Cases cases, const Waiting& from) {
    Truth result = Truth::kFalse;
    for (std::size_t i = 0; i < cases.size(); ++i) result = either(result, matches(cases, i, &from));
    return result;
  }

  void visit(std::size_t id, Cases cases) {
    if (rule_.states[id].witness) return check_precondition(id, cases);
    const auto none = [](std::size_t, const Waiting&) { return false; };
    for (Waiting* candidate : find_candidates(id, cases, none)) take_first(cases, candidate);
  }

  [[gnu::noinline]] void check_precondition(std::size_t id, Cases cases) {
    for (const Waiting* witness : find_up_to_certain_match(id, cases)) {
      for (std::size_t i = 0; i < cases.size(); ++i) {
        const Truth match = matches(cases, i, witness);
        if (match == Truth::kFalse) continue;
        const bool certain = match == Truth::kTrue && !witness->uncertainty;
        (certain ? precondition_met_ : precondition_maybe_met_).set(cases[i].transition);
        if (!certain && !precondition_uncertainty_)
          precondition_uncertainty_ = witness->uncertainty ? witness->uncertainty : why_unknown();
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
      for (const Spawn& spawn : action.spawns) enter(spawn, uncertainty);
      if (action.effect != Effect::kNone) apply(action, from, uncertainty);
      if (match == Truth::kTrue) {
        if (from != nullptr && !action.stays) waiting().remove(*from);
        break;
      }
      if (undecided == nullptr) undecided = &action;
      if (from != nullptr && !action.stays) waiting().mark_uncertain(*from, uncertainty);
    }
    if (std::exchange(may_count_, false)) count_possible();
  }

  [[gnu::noinline]] void apply(const Case& action, const Waiting* from, const UncertaintyPtr& uncertainty) {
    if (action.effect == Effect::kCount) return count(action, uncertainty);
    if (action.effect == Effect::kNeedPrecondition) {
      if (precondition_met_[action.transition]) return;
      if (precondition_maybe_met_[action.transition])
        return run_.record_.mark_uncertain(precondition_uncertainty_);
      if (run_.tables_ && run_.tables_->history) return run_.record_.mark_uncertain(run_.tables_->history);
      if (context_.late) return run_.record_.mark_uncertain(context_.late);
    }
    if (uncertainty) return run_.record_.mark_uncertain(uncertainty);
    fail(action, from != nullptr ? &from->opened : nullptr);
  }

  Tables::Window& window() {
    Tables& tables = run_.tables();
    if (!tables.window) tables.window = std::make_unique<Tables::Window>();
    return *tables.window;
  }

  template <typename Queue, typename Time>
  bool overflows(Queue& queue, Time time_of) {
    while (queue.size() > rule_.limit + 1 || context_.now_ns - time_of(queue.front()) >= rule_.window_ns)
      queue.pop_front();
    return queue.size() > rule_.limit;
  }

  void count(const Case& action, const UncertaintyPtr& uncertainty) {
    may_count_ = true;
    if (uncertainty) {
      window().uncertainty = uncertainty;
      return;
    }
    auto& certain = window().certain;
    certain.emplace_back().time_ns = context_.now_ns;
    copy_evidence(certain.back().event);
    if (overflows(certain, [](const Tables::Counted& counted) { return counted.time_ns; })) {
      fail(action, certain.size() > 1 ? &certain.front().event : nullptr);
    }
  }

  // Once for an event, however many alternatives it may match.
  [[gnu::noinline]] void count_possible() {
    window().possible.push_back(context_.now_ns);
    if (overflows(window().possible, std::identity{})) run_.record_.mark_uncertain(window().uncertainty);
  }

  [[gnu::noinline]] void fail(const Case& action, const Event* opened) {
    run_.record_.violate(*step_.image, context_.now_ns, [&](Verdict& verdict) {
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
      if (!key)
        return state.witness ? mark_history_uncertain(why_unknown())
                             : run_.record_.mark_uncertain(why_unknown());
      entered->by_key.push_back({.key = *key});
    }
    entered->state = spawn.state;
    entered->uncertainty = uncertainty;
    if (state.within)
      entered->deadline_ns = context_.now_ns + std::min(state.within->ns, kNever - context_.now_ns);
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

  void mark_history_uncertain(const UncertaintyPtr& why) const {
    if (!run_.tables_->history) run_.tables_->history = why;
  }

  Waiting* find_duplicate(Waiting& entered) const {
    const std::size_t index = rule_.states[entered.state].identity;
    Waiting* duplicate = nullptr;
    waiting().each(entered.state, index, entered.link(index).key, [&](Waiting& other) {
      if (std::ranges::equal(other.arguments, entered.arguments, identical, &KeptValue::value,
                             &KeptValue::value))
        duplicate = &other;
      return duplicate == nullptr;
    });
    return duplicate;
  }

  void add_entered() {
    for (std::unique_ptr<Waiting>& entered : run_.tables_->entered) {
      Waiting* duplicate = rule_.states[entered->state].obligation ? nullptr : find_duplicate(*entered);
      if (duplicate != nullptr && (!duplicate->uncertainty || entered->uncertainty)) {
        waiting().recycle(std::move(entered));
        continue;
      }
      if (duplicate != nullptr) waiting().remove(*duplicate);
      waiting().add(std::move(entered));
    }
    run_.tables_->entered.clear();
    if (waiting().size() > kMaxWaitingStates || waiting().bytes() > kMaxWaitingBytes) overflow();
  }

  [[gnu::cold]] void overflow() {
    run_.give_up({fmt::format("the rule reached its limit of {} waiting states or {} MiB", kMaxWaitingStates,
                              kMaxWaitingBytes >> 20U)});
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
  std::bitset<kMaxAlternatives> precondition_met_;
  std::bitset<kMaxAlternatives> precondition_maybe_met_;
  UncertaintyPtr precondition_uncertainty_;
  bool may_count_ = false;
};

[[gnu::flatten]] void RuleRun::step(const Step& step) {
  Pass(*this, step).run();
}

}  // namespace riarc::monitor
