#include "monitor/compile/compile_rule.h"

#include <fmt/format.h>

#include "base/text.h"
#include "monitor/compile/check_pattern.h"
#include "monitor/compile/compile_machine.h"
#include "monitor/compile/seal.h"

namespace riarc::monitor {
namespace {

bool mentions(const syntax::Node& node, std::string_view name) {
  return (node.type == syntax::Node::Type::kName && node.text == name) ||
         std::ranges::any_of(node.operands,
                             [&](const syntax::Node& operand) { return mentions(operand, name); });
}

bool mentions(const syntax::Pattern& pattern, std::string_view name) {
  return std::ranges::any_of(pattern.alternatives, [&](const syntax::Alternative& alternative) {
    return std::ranges::any_of(alternative.clauses, [&](const syntax::Clause& clause) {
      return mentions(clause.value, name) || (clause.binds && clause.binds->text == name);
    });
  });
}

std::string listed(std::span<const syntax::Name> names) {
  std::string text;
  for (const syntax::Name& name : names)
    text += fmt::format("{}`{}`", text.empty() ? "" : " and ", name.text);
  return text;
}

// The short forms. Each has an `always` state for its first pattern.
class FormCompiler {
 public:
  FormCompiler(const syntax::Rule& source, const PathResolver& resolve, Rule& rule, Diagnostics& diagnostics)
      : source_(source),
        resolve_(resolve),
        rule_(rule),
        diagnostics_(diagnostics),
        first_(check(source.first, {})) {
    rule_.states.push_back({.always = true});
  }

  void never() { add_failures(0, first_, Effect::kFail, fmt::format("`{}` happened", source_.first.text)); }

  void at_most() {
    rule_.limit = source_.limit;
    rule_.window_ns = source_.duration->ns;
    const std::string amount =
        source_.distinct.empty()
            ? "more than " + counted(source_.limit, "time", "times")
            : fmt::format("with more than {} of {}", counted(source_.limit, "value", "values"),
                          listed(source_.distinct));
    add_failures(
        0, first_, Effect::kCount,
        fmt::format("`{}` happened {} within {}{}", source_.first.text, amount, source_.duration->text,
                    source_.by.empty() ? "" : " for one " + listed(source_.by)));
    for (const syntax::Name& name : source_.distinct) {
      if (std::ranges::count(source_.by, name.text, &syntax::Name::text) != 0)
        diagnostics_.warn(name.span, fmt::format("each count has only one value of `{}`", name.text),
                          "it is after `by` too");
    }
  }

  void expect() {
    const Scope scope = shared_names(first_);
    State& waiting = add_waiting_state(scope);
    waiting.obligation = true;
    waiting.within = source_.duration;
    waiting.awaited = fmt::format("`{}` did not follow", source_.second.text);
    for (const Match& match : check_later(source_.second, scope)) add_case(waiting, match, {}, source_.one);
    for (const Match& match : check_later(source_.release, scope))
      add_case(waiting, match, {.transition = 1});
  }

  void after_never() {
    // A name that nothing reads would only keep equal states apart, and one event would fail each of them.
    Scope scope = shared_names(first_);
    std::erase_if(scope.variables, [this](const Variable& variable) {
      return !mentions(source_.second, variable.name) && !mentions(source_.release, variable.name);
    });
    for (std::size_t i = 0; i < scope.variables.size(); ++i) {
      scope.variables[i].value = make_parameter(i, scope.variables[i].value->type);
    }
    State& waiting = add_waiting_state(scope);
    set_window(waiting);
    for (const Match& match : check_later(source_.release, scope))
      add_case(waiting, match, {.transition = 1});
    add_failures(1, check_later(source_.second, scope), Effect::kFail,
                 fmt::format("`{}` happened {}after `{}`", source_.second.text,
                             source_.duration ? fmt::format("within {} ", source_.duration->text) : "",
                             source_.first.text));
  }

  void requirement() {
    add_failures(
        0, first_, Effect::kNeedPrecondition,
        fmt::format("`{}` happened with no `{}` {}before it{}", source_.first.text, source_.second.text,
                    source_.duration ? fmt::format("in the {} ", source_.duration->text) : "",
                    source_.release.text.empty()
                        ? ""
                        : fmt::format(" and after the last `{}`", source_.release.text)));
    const Scope scope = shared_names(first_);
    const std::vector<Match> earlier = check(source_.second, scope);
    const std::vector<Match> endings = check_later(source_.release, scope);
    rule_.orders_witnesses =
        !std::ranges::all_of(earlier, [&](const Match& match) { return determines_names(match, endings); });
    // These come first, so that an event which is both a P and an R leaves the P standing.
    KindSet ending_kinds;
    for (const Match& ending : rule_.orders_witnesses ? std::span(endings) : std::span<const Match>()) {
      if (remember(ending, scope, Effect::kEndPrecondition) == nullptr) return;
      ending_kinds |= {ending.kind};
    }
    for (const Match& match : earlier) {
      State* witness = remember(match, scope, Effect::kMeetPrecondition);
      if (witness == nullptr) return;
      witness->leaves = ending_kinds;
      if (rule_.orders_witnesses) continue;
      for (const Match& ending : endings) {
        if (!diagnostics_.spend(source_.name.span, witness_bytes(ending, {&ending, 1}))) return;
      }
      add_endings(rule_, match, endings);
    }
  }

 private:
  void set_window(State& state) {
    if (source_.duration) rule_.window_ns = source_.duration->ns;
    state.expires = source_.duration.has_value();
    state.keeps_latest = state.expires || rule_.orders_witnesses;
  }

  // Null if the rule has become too large.
  State* remember(const Match& earlier, const Scope& scope, Effect effect) {
    if (!diagnostics_.spend(source_.name.span, witness_bytes(earlier, first_))) return nullptr;
    State& witness = rule_.states[add_witness(rule_, earlier, first_, scope.variables, effect)];
    set_window(witness);
    return &witness;
  }

  std::vector<ExprPtr> values_of(std::span<const syntax::Name> names, const Match& match) {
    std::vector<ExprPtr> values;
    for (const auto& [name, span] : names)
      values.push_back(Checker(diagnostics_, resolve_, match.scope).check({.span = span, .text = name}));
    return values;
  }

  std::vector<Match> check(const syntax::Pattern& pattern, const Scope& outer) {
    return check_pattern(pattern, outer, resolve_, diagnostics_);
  }

  std::vector<Match> check_later(const syntax::Pattern& pattern, const Scope& outer) {
    for (const syntax::Alternative& alternative : pattern.alternatives) {
      if (alternative.kind.text == "start")
        diagnostics_.error(alternative.kind.span, "`start` never comes after an event");
    }
    return check(pattern, outer);
  }

  void add_failures(std::size_t state, const std::vector<Match>& matches, Effect effect,
                    const std::string& reason) {
    // Alternatives are told apart where it matters which of them bound the values.
    const bool apart =
        effect == Effect::kNeedPrecondition || !source_.by.empty() || !source_.distinct.empty();
    std::size_t alternative = 0;
    for (const Match& match : matches) {
      if (!diagnostics_.spend(source_.name.span, reason.size())) return;
      add_case(rule_.states[state], match,
               {.transition = apart ? alternative++ : 0,
                .stays = true,
                .effect = effect,
                .message = {{reason}},
                .by = values_of(source_.by, match),
                .distinct = values_of(source_.distinct, match),
                .bound = match.scope.variables});
    }
  }

  State& add_waiting_state(const Scope& scope) {
    for (const Match& match : first_) {
      Spawn spawn{.state = 1};
      for (const Variable& variable : scope.variables)
        spawn.arguments.push_back(match.scope.find(variable.name)->value);
      add_case(rule_.states[0], match, {.spawns = {std::move(spawn)}});
    }
    State& state = rule_.states.emplace_back();
    for (const Variable& variable : scope.variables) state.parameters.push_back(variable.name);
    return state;
  }

  const syntax::Rule& source_;
  const PathResolver& resolve_;
  Rule& rule_;
  Diagnostics& diagnostics_;
  std::vector<Match> first_;
};

}  // namespace

Rule compile_rule(const syntax::Rule& source, const PathResolver& resolve, PayloadNeed& need,
                  Diagnostics& diagnostics) {
  using Form = syntax::Rule::Form;
  Rule rule{.name = std::string(source.name.text), .text = source.text};
  const auto form = [&] { return FormCompiler(source, resolve, rule, diagnostics); };
  switch (source.form) {
    case Form::kNever: form().never(); break;
    case Form::kExpect: form().expect(); break;
    case Form::kAfterNever: form().after_never(); break;
    case Form::kRequires: form().requirement(); break;
    case Form::kAtMost: form().at_most(); break;
    case Form::kMachine: compile_machine(source, resolve, rule, diagnostics); break;
  }
  if (source.signal) {
    const auto& [name, span] = *source.signal;
    rule.signal = parse_signal(name).value_or(0);
    if (rule.signal == 0)
      diagnostics.error(span, fmt::format("unknown signal `{}`", name), suggest_signal(name));
  }
  diagnostics.spend(source.name.span, rule.states.size() * sizeof(State));
  if (!diagnostics.failed()) seal(rule, need);
  return rule;
}

}  // namespace riarc::monitor
