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

// The value that an equality among the conditions gives to this parameter, or null.
ExprPtr value_of_parameter(const Match& match, std::size_t parameter) {
  for (const ExprPtr& condition : match.conditions) {
    if (condition->op != Op::kEqual || condition->negated) continue;
    for (const std::size_t side : {0U, 1U}) {
      const Expr& name = *condition->operands[side];
      const ExprPtr& value = condition->operands[1 - side];
      if (name.op == Op::kParameter && name.parameter == parameter && !value->reads_parameters) return value;
    }
  }
  return nullptr;
}

bool determines_parameters(const Match& earlier, const ExprPtr& expr) {
  if (expr->op == Op::kParameter) return value_of_parameter(earlier, expr->parameter) != nullptr;
  return std::ranges::all_of(expr->operands,
                             [&](const ExprPtr& part) { return determines_parameters(earlier, part); });
}

// Puts what the witness of `earlier` remembers in place of the parameters.
ExprPtr read_witness(const ExprPtr& expr, const Match& earlier, std::span<const ExprPtr> remembered) {
  if (!expr->reads_parameters) return expr;
  if (expr->op == Op::kParameter) {
    ExprPtr value = value_of_parameter(earlier, expr->parameter);
    return value->reads_event
               ? make_parameter(std::ranges::find(remembered, value) - remembered.begin(), value->type)
               : value;
  }
  Expr copy = *expr;
  for (ExprPtr& operand : copy.operands) operand = read_witness(operand, earlier, remembered);
  return finish(std::move(copy));
}

// The most that swap_event_and_parameters() allocates.
std::size_t copy_bytes(const Expr& expr) {
  std::size_t bytes = sizeof expr;
  if (!expr.reads_parameters) return bytes;
  for (const ExprPtr& operand : expr.operands) bytes += copy_bytes(*operand);
  return bytes + expr.text.size() + expr.ranges.size() * sizeof(IpRange);
}

Case with_conditions(State& state, const Match& match, Case action) {
  KeyParts parts;
  for (const ExprPtr& condition : match.conditions) {
    (condition->reads_parameters ? action.checks : action.guards).push_back(condition);
    if (condition->reads_parameters) note_key(*condition, parts);
  }
  action.index = index_for(state, parts);
  for (const auto& [text, sides] : parts) action.keys.push_back(sides.second);
  action.stays = action.stays || state.always;
  return action;
}

}  // namespace

void add_case(State& state, const Match& match, Case action, bool oldest_only) {
  (oldest_only ? state.oldest_only : state.cases)[match.kind].push_back(
      with_conditions(state, match, std::move(action)));
}

std::size_t index_by(State& state, std::span<const std::size_t> parameters) {
  KeyParts parts;
  for (const std::size_t number : parameters) {
    const ExprPtr parameter = make_parameter(number, Type::kFaulty);
    parts.try_emplace(signature(*parameter), parameter, nullptr);
  }
  return index_for(state, parts);
}

std::size_t add_witness(Rule& rule, const Match& earlier, std::span<const Match> later,
                        std::span<const Variable> shared, Effect effect) {
  Match entering{.kind = earlier.kind};
  std::vector<ExprPtr> deferred;
  for (const ExprPtr& condition : earlier.conditions) {
    (condition->reads_parameters ? deferred : entering.conditions).push_back(condition);
  }

  State witness{.witness = true, .ends_witnesses = effect == Effect::kEndPrecondition};
  Spawn spawn{.state = rule.states.size()};
  std::size_t alternative = 0;
  for (const Match& needing : later) {
    Match combined = needing;
    for (const ExprPtr& condition : deferred) {
      combined.conditions.push_back(
          swap_event_and_parameters(condition, needing.scope, shared, spawn.arguments));
    }
    add_case(witness, combined, {.transition = alternative++, .stays = true, .effect = effect});
  }
  witness.parameters.resize(spawn.arguments.size());
  rule.states.push_back(std::move(witness));

  // Each alternative has an `always` of its own, as one event may match several and all must be remembered.
  add_case(rule.states.emplace_back(State{.always = true}), entering, {.spawns = {std::move(spawn)}});
  return rule.states.size() - 2;
}

bool determines_names(const Match& earlier, std::span<const Match> endings) {
  return std::ranges::all_of(endings, [&](const Match& ending) {
    return std::ranges::all_of(ending.conditions,
                               [&](const ExprPtr& each) { return determines_parameters(earlier, each); });
  });
}

void add_endings(Rule& rule, const Match& earlier, std::span<const Match> endings) {
  const std::vector<ExprPtr>& remembered =
      rule.states.back().cases[earlier.kind].front().spawns.front().arguments;
  State& witness = rule.states[rule.states.size() - 2];
  for (Match ending : endings) {
    for (ExprPtr& condition : ending.conditions) condition = read_witness(condition, earlier, remembered);
    witness.endings[ending.kind].push_back(with_conditions(witness, ending, {}));
  }
}

void index_lookup(State& state, Expr& lookup) {
  KeyParts parts;
  for (std::size_t i = 0; i < lookup.operands.size(); ++i) {
    const ExprPtr parameter = make_parameter(lookup.positions[i], Type::kFaulty);
    parts.try_emplace(signature(*parameter), parameter, lookup.operands[i]);
  }
  lookup.index = index_for(state, parts);
  lookup.operands.clear();
  lookup.positions.clear();
  for (const auto& [text, sides] : parts) {
    lookup.positions.push_back(sides.first->parameter);
    lookup.operands.push_back(sides.second);
  }
  state.is_looked_up = true;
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

}  // namespace riarc::monitor
