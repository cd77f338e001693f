#include "monitor/program/own_exec.h"

namespace riarc::monitor {
namespace {

class NothingKnown final : public Surroundings {
 public:
  std::optional<const Program*> program(Whose /*whose*/) const override { return nullptr; }
  Truth is_active(const Expr& /*lookup*/, Bindings& /*bindings*/) override { return Truth::kUnknown; }
};

// Binding a name only asks for the value to be there.
bool has_condition(const Case& action) {
  return std::ranges::any_of(action.guards, [](const ExprPtr& guard) { return guard->op != Op::kPresent; });
}

template <typename Test>
bool any_first_exec(const Rule& rule, Test test) {
  return !rule.kinds.contains(kStart) && std::ranges::any_of(rule.states, [&](const State& state) {
    return state.always && std::ranges::any_of(state.cases[Kind::kExec], test);
  });
}

}  // namespace

bool expects_exec_of(const Rule& rule, const Program& program) {
  const Event exec{.kind = Kind::kExec, .program = std::make_shared<const Program>(program)};
  NothingKnown nothing;
  Bindings bindings{.event = &exec, .surroundings = &nothing};
  return any_first_exec(rule, [&](const Case& action) {
    // A rule such as `never exec(name != "cc")` is about what the program runs.
    const auto names_it = [](const ExprPtr& guard) {
      return !guard->negated && guard->op != Op::kNot && guard->op != Op::kPresent && guard->reads_event &&
             std::ranges::none_of(guard->operands, [](const ExprPtr& part) {
               return part->negated || part->type == Type::kInt;
             });
    };
    return std::ranges::any_of(action.guards, names_it) && all_hold(action.guards, bindings) == Truth::kTrue;
  });
}

bool waits_for_any_exec(const Rule& rule) {
  return any_first_exec(rule,
                        [](const Case& action) { return !action.spawns.empty() && !has_condition(action); });
}

}  // namespace riarc::monitor
