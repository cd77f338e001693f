#include "monitor/compile/machine_builder.h"

#include <map>

namespace riarc::monitor {
namespace {

std::size_t find_or_add_index(State& state, const std::vector<ExprPtr>& key) {
  if (key.empty()) return kNoIndex;
  const auto text = [](const ExprPtr& expr) { return signature(*expr); };
  for (std::size_t i = 0; i < state.indexes.size(); ++i) {
    if (std::ranges::equal(state.indexes[i], key, {}, text, text)) return i;
  }
  if (state.indexes.size() == kMaxIndexes) return kNoIndex;
  state.indexes.push_back(key);
  return state.indexes.size() - 1;
}

// An index's parts are in the order of their signatures, so that cases with the same ones share it.
using KeyParts = std::map<std::string, std::pair<ExprPtr, ExprPtr>>;

void note_key(const Expr& condition, KeyParts& parts) {
  if (condition.op != Op::kEqual || condition.negated) return;
  for (const std::size_t side : {0U, 1U}) {
    const ExprPtr& stored = condition.operands[side];
    const ExprPtr& sought = condition.operands[1 - side];
    if (!stored->reads_event && !sought->reads_parameters)
      parts.try_emplace(signature(*stored), stored, sought);
  }
}

std::size_t index_for(State& state, const KeyParts& parts) {
  std::vector<ExprPtr> key;
  for (const auto& [text, sides] : parts) key.push_back(sides.first);
  return find_or_add_index(state, key);
}

// Swaps the roles: what `expr` reads of its event becomes a parameter, and its parameters read `later`.
ExprPtr swap_event_and_parameters(const ExprPtr& expr, const Scope& later, std::span<const Variable> shared,
                                  std::vector<ExprPtr>& remembered) {
  if (expr->op == Op::kParameter) return later.find(shared[expr->parameter].name)->value;
  if (!expr->reads_parameters) {
    if (!expr->reads_event) return expr;
    const std::size_t place = std::ranges::find(remembered, expr) - remembered.begin();
    if (place == remembered.size()) remembered.push_back(expr);
    return make_parameter(place, expr->type);
  }
  Expr copy = *expr;
  for (ExprPtr& operand : copy.operands)
    operand = swap_event_and_parameters(operand, later, shared, remembered);
  return finish(std::move(copy));
}

// The most that swap_event_and_parameters() allocates.
std::size_t copy_bytes(const Expr& expr) {
  std::size_t bytes = sizeof expr;
  if (!expr.reads_parameters) return bytes;
  for (const ExprPtr& operand : expr.operands) bytes += copy_bytes(*operand);
  return bytes + expr.text.size() + expr.ranges.size() * sizeof(IpRange);
}

void note_reads(Rule& rule, const Case& action, PayloadNeed& need) {
  const auto note = [&](const ExprPtr& expr) {
    if (!expr) return;
    need.add(*expr);
    rule.reads_private |= expr->reads_private;
  };
  std::ranges::for_each(action.guards, note);
  std::ranges::for_each(action.checks, note);
  std::ranges::for_each(action.bound, note, &Variable::value);
  std::ranges::for_each(action.message, note, &MessagePart::value);
  for (const Spawn& spawn : action.spawns) std::ranges::for_each(spawn.arguments, note);
}

void note_effects(const Rule& rule, State& state, Kind kind, const Case& action) {
  if (!action.stays) state.leaves |= {kind};
  if (action.effect != Effect::kNone && action.effect != Effect::kMeetPrecondition)
    state.can_lead_to_failure |= {kind};
  for (const Spawn& spawn : action.spawns) {
    (rule.states[spawn.state].witness ? state.can_meet_precondition : state.can_lead_to_failure) |= {kind};
  }
}

void seal_state(Rule& rule, std::size_t id, PayloadNeed& need) {
  State& state = rule.states[id];
  for (const Kind kind : kEveryKind) {
    if (state.cases[kind].empty() && state.oldest_only[kind].empty()) continue;
    rule.kinds |= {kind};
    rule.listeners[kind].push_back(id);
    for (const std::vector<Case>* cases : {&state.oldest_only[kind], &state.cases[kind]}) {
      for (const Case& action : *cases) {
        note_effects(rule, state, kind, action);
        note_reads(rule, action, need);
      }
    }
  }
  if (state.within) rule.timed.push_back(id);
  if (state.obligation) return;
  KeyParts parts;
  for (std::size_t i = 0; i < state.parameters.size(); ++i) {
    const ExprPtr parameter = make_parameter(i, Type::kFaulty);
    parts.try_emplace(signature(*parameter), parameter, nullptr);
  }
  state.identity = index_for(state, parts);
}

}  // namespace

void add_case(State& state, const Match& match, Case action, bool oldest_only) {
  KeyParts parts;
  for (const ExprPtr& condition : match.conditions) {
    (condition->reads_parameters ? action.checks : action.guards).push_back(condition);
    if (condition->reads_parameters) note_key(*condition, parts);
  }
  action.index = index_for(state, parts);
  for (const auto& [text, sides] : parts) action.keys.push_back(sides.second);
  action.stays = action.stays || state.always;
  (oldest_only ? state.oldest_only : state.cases)[match.kind].push_back(std::move(action));
}

void add_witness(Rule& rule, const Match& earlier, std::span<const Match> later,
                 std::span<const Variable> shared) {
  Match entering{.kind = earlier.kind};
  std::vector<ExprPtr> deferred;
  for (const ExprPtr& condition : earlier.conditions) {
    (condition->reads_parameters ? deferred : entering.conditions).push_back(condition);
  }

  State witness{.witness = true};
  Spawn spawn{.state = rule.states.size()};
  std::size_t alternative = 0;
  for (const Match& needing : later) {
    Match combined = needing;
    for (const ExprPtr& condition : deferred) {
      combined.conditions.push_back(
          swap_event_and_parameters(condition, needing.scope, shared, spawn.arguments));
    }
    add_case(witness, combined,
             {.transition = alternative++, .stays = true, .effect = Effect::kMeetPrecondition});
  }
  witness.parameters.resize(spawn.arguments.size());
  rule.states.push_back(std::move(witness));

  // Each alternative has an `always` of its own, as one event may match several and all must be remembered.
  add_case(rule.states.emplace_back(State{.always = true}), entering, {.spawns = {std::move(spawn)}});
}

std::size_t witness_bytes(const Match& earlier, std::span<const Match> later) {
  std::size_t turned = 0;
  for (const ExprPtr& condition : earlier.conditions) {
    if (condition->reads_parameters) turned += copy_bytes(*condition);
  }
  std::size_t bytes = 0;
  for (const Match& needing : later)
    bytes += sizeof(Case) + turned + needing.conditions.size() * sizeof(ExprPtr);
  return bytes;
}

void seal(Rule& rule, PayloadNeed& need) {
  for (const bool always : {false, true}) {
    for (std::size_t id = 0; id < rule.states.size(); ++id) {
      if (rule.states[id].always == always) seal_state(rule, id, need);
    }
  }
}

}  // namespace riarc::monitor
