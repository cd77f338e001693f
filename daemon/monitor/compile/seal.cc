#include "monitor/compile/seal.h"

#include <numeric>
#include <utility>

#include "monitor/compile/machine_builder.h"

namespace riarc::monitor {
namespace {

template <typename Visit>
void for_each_case(const State& state, Visit visit) {
  for (const Kind kind : kEveryKind) {
    for (const PerKind<std::vector<Case>>* cases : {&state.oldest_only, &state.cases, &state.endings}) {
      for (const Case& action : (*cases)[kind]) visit(kind, action);
    }
  }
}

template <typename Visit>
void for_each_expression(const Case& action, Visit visit) {
  for (const std::vector<ExprPtr>* list : {&action.guards, &action.checks, &action.by, &action.distinct})
    std::ranges::for_each(*list, visit);
  std::ranges::for_each(action.bound, visit, &Variable::value);
  for (const MessagePart& part : action.message) {
    if (part.value) visit(part.value);
  }
  for (const Spawn& spawn : action.spawns) std::ranges::for_each(spawn.arguments, visit);
}

void note_parts(Rule& rule, const Expr& expr, std::vector<const Expr*>& lookups) {
  rule.reads_programs |= expr.whose != Whose::kEvent;
  // A stall has such fields only if requests are decoded.
  if (expr.field != nullptr && expr.field->decoded) rule.reads_requests = true;
  if (expr.field != nullptr && expr.field->kinds == KindSet{Kind::kRecv}) rule.reads_sender = true;
  if (expr.op == Op::kActive) lookups.push_back(&expr);
  for (const ExprPtr& operand : expr.operands) note_parts(rule, *operand, lookups);
}

void note_effects(const Rule& rule, State& state, Kind kind, const Case& action) {
  if (!action.stays) state.leaves |= {kind};
  if (action.effect != Effect::kNone && !state.witness) state.can_lead_to_failure |= {kind};
  for (const Spawn& spawn : action.spawns) {
    const State& target = rule.states[spawn.state];
    if (!target.ends_witnesses)
      (target.witness ? state.can_meet_precondition : state.can_lead_to_failure) |= {kind};
  }
}

// A state can be entered unseen if any event on a way to it is lost.
void find_ways_in(Rule& rule) {
  for (bool grown = true; std::exchange(grown, false);) {
    for (const State& from : rule.states) {
      for_each_case(from, [&](Kind kind, const Case& action) {
        for (const Spawn& spawn : action.spawns) {
          KindSet& kinds = rule.states[spawn.state].entered_by;
          const KindSet more = kinds | from.entered_by | KindSet{kind};
          grown |= std::exchange(kinds, more) != more;
        }
      });
    }
  }
}

bool is_owner_field(const Expr& expr, Owner::Type type) {
  const bool channel = type == Owner::Type::kChannel;
  return expr.field != nullptr && expr.field->is_held_in(channel ? &Event::channel : &Event::process);
}

bool needs_owner(const Case& action, const Owner& owner) {
  return std::ranges::any_of(action.checks, [&](const ExprPtr& check) {
    const auto ties = [&](const Expr& name, const Expr& value) {
      return name.op == Op::kParameter && name.parameter == owner.parameter &&
             is_owner_field(value, owner.type);
    };
    const std::vector<ExprPtr>& sides = check->operands;
    return check->op == Op::kEqual && !check->negated &&
           (ties(*sides[0], *sides[1]) || ties(*sides[1], *sides[0]));
  });
}

// Whether the state can make a difference, but only to events of that channel or process.
bool is_owned(const State& state, std::size_t id, const Owner& owner, std::span<const Expr* const> lookups) {
  bool matters = false;
  bool only_then = true;
  for_each_case(state, [&](Kind /*kind*/, const Case& action) {
    if (action.effect == Effect::kNone && action.spawns.empty()) return;
    matters = true;
    only_then &= needs_owner(action, owner);
  });
  for (const Expr* lookup : lookups) {
    if (lookup->state != id) continue;
    const std::size_t place =
        std::ranges::find(lookup->positions, owner.parameter) - lookup->positions.begin();
    matters = true;
    only_then &= place < lookup->operands.size() && is_owner_field(*lookup->operands[place], owner.type);
  }
  return matters && only_then;
}

// Such a state needs no help to end with its owner.
bool leaves_with(const State& state, const Owner& owner) {
  const Kind last = owner.type == Owner::Type::kChannel ? Kind::kClose : Kind::kExit;
  const auto always_leaves = [&](const Case& action) {
    return action.guards.empty() && action.checks.size() == 1 && needs_owner(action, owner) &&
           !action.stays && action.spawns.empty();
  };
  return std::ranges::any_of(state.cases[last], always_leaves) ||
         std::ranges::any_of(state.endings[last], always_leaves);
}

void find_owners(Rule& rule, std::size_t id, std::span<const Expr* const> lookups) {
  State& state = rule.states[id];
  for (std::size_t parameter = 0; parameter < state.parameters.size(); ++parameter) {
    for (const Owner::Type type : {Owner::Type::kChannel, Owner::Type::kProcess}) {
      Owner owner{type, parameter};
      if (!is_owned(state, id, owner, lookups) || leaves_with(state, owner)) continue;
      owner.index = index_by(state, {&parameter, 1});
      if (owner.index == kNoIndex) continue;
      state.owners.push_back(owner);
      (type == Owner::Type::kChannel ? rule.drops_by_channel : rule.drops_by_process) = true;
    }
  }
}

// Finds the state's channel: the parameter that every case which leads somewhere compares with the event's.
bool find_channel_parameter(State& state, std::size_t id) {
  for (std::size_t parameter = 0; parameter < state.parameters.size(); ++parameter) {
    const Owner owner{Owner::Type::kChannel, parameter};
    if (!is_owned(state, id, owner, {})) continue;
    state.channel_parameter = parameter;
    for (const Kind kind : kEveryKind) {
      for (Case& action : state.cases[kind])
        action.only_by_channel = action.checks.size() == 1 && needs_owner(action, owner);
    }
    return true;
  }
  return false;
}

// Whether the state that is entered has the same channel, and if it is an obligation, needs no other
// parameter.
bool keeps_channel(const Rule& rule, const State& from, const Spawn& spawn, std::uint64_t leading) {
  const auto is_channel = [&](const ExprPtr& value) {
    return (value->op == Op::kParameter && value->parameter == from.channel_parameter) ||
           is_owner_field(*value, Owner::Type::kChannel);
  };
  const State& target = rule.states[spawn.state];
  if (!target.obligation)
    return (leading >> spawn.state & 1U) == 0 || is_channel(spawn.arguments[target.channel_parameter]);
  return std::ranges::all_of(
      spawn.arguments, [&](const ExprPtr& value) { return !value->reads_parameters || is_channel(value); });
}

std::uint64_t states_by_channel(Rule& rule) {
  if (rule.states.size() > 64 || rule.looks_up || !rule.expiring.empty()) return 0;
  std::uint64_t leading = 0;
  for (std::size_t id = 0; id < rule.states.size(); ++id) {
    State& state = rule.states[id];
    if (state.always || state.can_lead_to_failure.empty()) continue;
    if (!find_channel_parameter(state, id)) return 0;
    leading |= std::uint64_t{1} << id;
  }
  bool kept = true;
  for (const State& state : rule.states) {
    for_each_case(state, [&](Kind /*kind*/, const Case& action) {
      for (const Spawn& spawn : action.spawns)
        kept &= state.always || keeps_channel(rule, state, spawn, leading);
    });
  }
  return kept ? leading : 0;
}

// A request and its answer are events of one end of a connection, so no other process comes between them.
bool is_tied_by_id(const Case& action) {
  const auto is_id = [](const ExprPtr& side) {
    return side->field != nullptr && side->field->is_held_in(&Request::id);
  };
  return std::ranges::any_of(action.checks, [&](const ExprPtr& check) {
    return check->op == Op::kEqual && !check->negated && std::ranges::any_of(check->operands, is_id);
  });
}

// Only a rule that remembers events can tell their order, and only some kinds are reported late.
bool needs_order(const Rule& rule) {
  bool remembers = false;
  bool tied = !rule.looks_up;
  for (const State& state : rule.states) {
    if (state.always) continue;
    remembers = true;
    for_each_case(state, [&](Kind /*kind*/, const Case& action) { tied &= is_tied_by_id(action); });
  }
  const bool reads_late_kinds = rule.kinds.intersects({Kind::kSend, Kind::kConnect}) ||
                                (rule.kinds.contains(Kind::kClose) && rule.kinds.contains(Kind::kEof)) ||
                                (rule.kinds.intersects(kRequestKinds) && !tied);
  return rule.reads_sender || (remembers && reads_late_kinds);
}

void note_exercises(Rule& rule, State& always) {
  bool opens_states = false;
  for (const Kind kind : kEveryKind) {
    for (Case& action : always.cases[kind]) {
      if (action.effect == Effect::kFail || action.effect == Effect::kCount) rule.exercising_kinds |= {kind};
      action.exercises = action.effect == Effect::kNeedPrecondition ||
                         std::ranges::any_of(action.spawns, [&](const Spawn& spawn) {
                           return !rule.states[spawn.state].witness;
                         });
      opens_states |= action.exercises;
    }
  }
  // Stalls come with the passing of time, so an idle server would seem to have exercised a rule on requests.
  if (opens_states) rule.exercising_kinds = rule.exercising_kinds - KindSet{Kind::kStall};
}

void seal_state(Rule& rule, std::size_t id, PayloadNeed& need, std::vector<const Expr*>& lookups) {
  State& state = rule.states[id];
  for_each_case(state, [&](Kind kind, const Case& action) {
    rule.kinds |= {kind};
    if (rule.listeners[kind].empty() || rule.listeners[kind].back() != id) rule.listeners[kind].push_back(id);
    note_effects(rule, state, kind, action);
    for_each_expression(action, [&](const ExprPtr& expr) {
      need.add(*expr);
      rule.reads_private |= expr->reads_private;
      note_parts(rule, *expr, lookups);
    });
  });
  if (state.always) note_exercises(rule, state);
  if (state.within) rule.timed.push_back(id);
  if (state.expires) rule.expiring.push_back(id);
  state.awaits_response = state.obligation && state.leaves.contains(Kind::kResponse);
  if (state.obligation) return;
  std::vector<std::size_t> all(state.parameters.size());
  std::iota(all.begin(), all.end(), 0);
  state.identity = index_by(state, all);
}

}  // namespace

void seal(Rule& rule, PayloadNeed& need) {
  std::vector<const Expr*> lookups;
  for (const bool always : {false, true}) {
    for (std::size_t id = 0; id < rule.states.size(); ++id) {
      if (rule.states[id].always == always) seal_state(rule, id, need, lookups);
    }
  }
  rule.looks_up = !lookups.empty();
  if (rule.looks_up) find_ways_in(rule);
  for (std::size_t id = 0; id < rule.states.size(); ++id) {
    if (!rule.states[id].obligation) find_owners(rule, id, lookups);
  }
  rule.by_channel = states_by_channel(rule);
  rule.needs_order = needs_order(rule);
}

}  // namespace riarc::monitor
