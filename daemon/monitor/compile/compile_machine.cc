#include "monitor/compile/compile_machine.h"

#include <fmt/core.h>

#include "base/suggest.h"
#include "base/text.h"
#include "monitor/compile/check_pattern.h"

namespace riarc::monitor {
namespace {

// A parameter gets its type from the first transition that enters its state, so states are compiled in the
// order in which they are reached. That finds the unreachable ones too.
class MachineCompiler final : StateNames {
 public:
  MachineCompiler(const syntax::Rule& source, const PathResolver& resolve, Rule& rule,
                  Diagnostics& diagnostics)
      : source_(source),
        resolve_(resolve),
        rule_(rule),
        diagnostics_(diagnostics),
        scopes_(source.states.size()) {}

  void run() {
    for (const syntax::State& state : source_.states) declare(state);
    if (reached_.empty()) start_in_first_state();
    compile_reached();
    for (std::size_t id = 0; id < scopes_.size(); ++id) {
      if (scopes_[id]) continue;
      const syntax::Name& name = source_.states[id].name;
      if (!misnamed_)
        diagnostics_.error(name.span, fmt::format("state `{}` is unreachable", name.text),
                           "no transition that can be taken enters it");
      reach(id, {});
      compile_reached();
    }
    check_lookup_types();
    if (!can_fail_) {
      diagnostics_.warn(source_.name.span, "this rule can never be violated",
                        "it has no `fail`, `must` or `within`");
    }
  }

 private:
  // An argument of a lookup, whose state may not have got its types yet.
  struct LookupArgument {
    std::size_t state;
    std::size_t position;
    Type type;
    Span span;
  };

  std::span<const std::string_view> names() const override { return names_; }

  ExprPtr lookup(const syntax::Node& node, Checker& checker) override {
    const std::size_t id = std::ranges::find(names_, node.text) - names_.begin();
    if (id == names_.size()) return nullptr;
    if (!has_arity(id, {node.text, node.span}, node.operands.size(),
                   "write `_` for an argument that can be anything"))
      return finish({});
    Expr expr{.op = Op::kActive, .type = Type::kBool, .state = id};
    for (std::size_t i = 0; i < node.operands.size(); ++i) {
      const syntax::Node& argument = node.operands[i];
      if (argument.type == syntax::Node::Type::kName && argument.text == "_") continue;
      expr.operands.push_back(checker.check(argument, parameter_type(id, i)));
      expr.positions.push_back(i);
      lookup_arguments_.push_back({id, i, expr.operands.back()->type, argument.span});
    }
    index_lookup(rule_.states[id], expr);
    return finish(std::move(expr));
  }

  void check_lookup_types() {
    for (const auto& [state, position, type, span] : lookup_arguments_) {
      const Type wanted = parameter_type(state, position);
      if (type == wanted || type == Type::kFaulty || wanted == Type::kFaulty) continue;
      diagnostics_.error(span, fmt::format("expected {}, but `{}` is {}", type_name(wanted),
                                           diagnostics_.text(span), type_name(type)));
    }
  }

  Type parameter_type(std::size_t id, std::size_t position) const {
    return scopes_[id] ? scopes_[id]->variables[position].value->type : Type::kFaulty;
  }

  bool has_arity(std::size_t id, const syntax::Name& name, std::size_t given, std::string hint = {}) {
    const std::size_t wanted = rule_.states[id].parameters.size();
    if (given == wanted) return true;
    diagnostics_.error(name.span,
                       fmt::format("state `{}` takes {}, not {}", name.text,
                                   counted(wanted, "argument", "arguments"), given),
                       std::move(hint));
    return false;
  }

  void declare(const syntax::State& source) {
    const auto& [name, span] = source.name;
    const std::size_t id = rule_.states.size();
    State& state = rule_.states.emplace_back(State{.always = source.always,
                                                   .obligation = source.must || source.within.has_value(),
                                                   .within = source.within,
                                                   .awaited = fmt::format("state {} was not left", name),
                                                   .text = source.heading});
    can_fail_ = can_fail_ || state.obligation;
    if (source.always) {
      reach(id, {});
    } else if (name == "done" || name == "fail") {
      diagnostics_.error(span, fmt::format("a state cannot be called `{}`", name));
    } else if (std::ranges::find(names_, name) != names_.end()) {
      diagnostics_.error(span, fmt::format("there is a state `{}` already", name));
    } else if (state.obligation && source.transitions.empty()) {
      diagnostics_.error(span, fmt::format("state `{}` has to be left, but has no transition", name));
    }
    names_.push_back(source.always ? "" : name);
    for (const syntax::Name& parameter : source.parameters) {
      if (state.parameters.size() == kMaxNames) {
        return diagnostics_.error(parameter.span,
                                  fmt::format("a state has at most {} parameters", kMaxNames));
      }
      if (std::ranges::find(state.parameters, parameter.text) != state.parameters.end()) {
        diagnostics_.error(parameter.span, fmt::format("there is a parameter `{}` already", parameter.text));
      }
      state.parameters.emplace_back(parameter.text);
    }
  }

  void start_in_first_state() {
    if (!source_.states[0].parameters.empty()) {
      diagnostics_.error(source_.states[0].name.span,
                         "with no `always`, a machine starts here, with no arguments",
                         "add an `always` block that enters this state");
    }
    reach(0, {});
    add_case(rule_.states.emplace_back(State{.always = true}), {.kind = kStart}, {.spawns = {Spawn{}}});
  }

  void reach(std::size_t id, std::span<const ExprPtr> arguments) {
    if (scopes_[id]) return;
    Scope& scope = scopes_[id].emplace(Scope{.states = this});
    for (const std::string& name : rule_.states[id].parameters) {
      const std::size_t i = scope.variables.size();
      scope.variables.push_back(
          {name, make_parameter(i, i < arguments.size() ? arguments[i]->type : Type::kFaulty)});
    }
    reached_.push_back(id);
  }

  void compile_reached() {
    while (compiled_ < reached_.size()) compile_state(reached_[compiled_++]);
  }

  void compile_state(std::size_t id) {
    KindSet exhausted;
    std::size_t number = 0;
    for (const syntax::Transition& transition : source_.states[id].transitions) {
      const std::vector<Match> matches =
          check_pattern(transition.pattern, *scopes_[id], resolve_, diagnostics_);
      for (std::size_t i = 0; i < matches.size(); ++i) {
        const Match& match = matches[i];
        const Span span = transition.pattern.alternatives[i].kind.span;
        if (match.kind == kStart && !rule_.states[id].always) {
          diagnostics_.error(span,
                             "`start` comes before any state is entered, so only `always` can match it");
        } else if (exhausted.contains(match.kind)) {
          diagnostics_.warn(span, "this is never taken", "an earlier transition takes every such event");
        }
        if (match.conditions.empty()) exhausted |= {match.kind};
        Case action{.transition = number};
        for (const syntax::Target& target : transition.targets) add_target(target, match, action);
        if (action.effect == Effect::kFail && diagnostics_.spend(span, transition.text.size()))
          action.text = fmt::format("{} {{ {} }}", source_.states[id].heading, transition.text);
        add_case(rule_.states[id], match, std::move(action));
      }
      ++number;
    }
  }

  void add_target(const syntax::Target& target, const Match& match, Case& action) {
    Checker checker(diagnostics_, resolve_, match.scope);
    const auto& [name, span] = target.name;
    if (!diagnostics_.spend(span, sizeof(Spawn))) return;
    if (name == "done") return;
    if (name == "fail") {
      can_fail_ = true;
      action.effect = Effect::kFail;
      action.bound = match.scope.variables;
      action.message = target.message ? check_message(*target.message, checker, diagnostics_)
                                      : std::vector<MessagePart>{{"the machine reached `fail`"}};
      return;
    }
    Spawn spawn{.state = static_cast<std::size_t>(std::ranges::find(names_, name) - names_.begin())};
    if (spawn.state == names_.size()) {
      misnamed_ = true;
      std::vector<std::string_view> known = names_;
      known.insert(known.end(), {"done", "fail"});
      return diagnostics_.error(span, fmt::format("unknown state `{}`", name), suggest(name, known));
    }
    has_arity(spawn.state, target.name, target.arguments.size());
    const std::size_t count = std::min(rule_.states[spawn.state].parameters.size(), target.arguments.size());
    for (std::size_t i = 0; i < count; ++i)
      spawn.arguments.push_back(checker.check(target.arguments[i], parameter_type(spawn.state, i)));
    reach(spawn.state, spawn.arguments);
    action.spawns.push_back(std::move(spawn));
  }

  const syntax::Rule& source_;
  const PathResolver& resolve_;
  Rule& rule_;
  Diagnostics& diagnostics_;
  std::vector<std::string_view> names_;
  std::vector<std::optional<Scope>> scopes_;  // of the states reached so far
  std::vector<std::size_t> reached_;
  std::vector<LookupArgument> lookup_arguments_;
  std::size_t compiled_ = 0;
  bool can_fail_ = false;
  bool misnamed_ = false;  // a misspelt target explains a state that seems unreachable
};

}  // namespace

void compile_machine(const syntax::Rule& source, const PathResolver& resolve, Rule& rule,
                     Diagnostics& diagnostics) {
  if (source.states.size() > kMaxStates) {
    return diagnostics.error(source.name.span, fmt::format("a machine has at most {} states", kMaxStates));
  }
  MachineCompiler(source, resolve, rule, diagnostics).run();
}

}  // namespace riarc::monitor
