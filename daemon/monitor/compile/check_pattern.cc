#include "monitor/compile/check_pattern.h"

#include <fmt/format.h>

#include "base/suggest.h"
#include "base/text.h"
#include "monitor/compile/lexer.h"
#include "monitor/compile/mistakes.h"

namespace riarc::monitor {
namespace {

std::optional<Kind> check_kind(const syntax::Name& name, Diagnostics& diagnostics) {
  if (name.text == "start") return kStart;
  const std::optional<Kind> kind = parse_kind(name.text);
  if (kind && kRuleKinds.contains(*kind)) return kind;
  if (kind) {
    diagnostics.error(name.span, fmt::format("a rule cannot match `{}`", name.text),
                      *kind == Kind::kGap ? "a gap makes the rules that it touches inconclusive"
                      : kClearTextKinds.contains(*kind)
                          ? "write `plaintext` at the head of the monitor, and match send or recv"
                          : "it only says that a process was already running");
    return std::nullopt;
  }
  std::vector<std::string_view> known{"start"};
  for (const Kind each : kRuleKinds) known.push_back(to_string(each));
  diagnostics.error(name.span, fmt::format("unknown kind of event `{}`", name.text),
                    suggest(name.text, known, fmt::format("the kinds are {}", fmt::join(known, ", "))));
  return std::nullopt;
}

bool uses_parameter(const syntax::Node& node) {
  return !node.parameter.empty() || std::ranges::any_of(node.operands, uses_parameter);
}

// A plain `false`, or a parameter, may be there to switch a rule off.
bool is_false_by_mistake(const syntax::Node& node, const Expr& condition) {
  if (condition.type != Type::kBool || condition.reads_event || condition.reads_parameters) return false;
  Bindings none;
  return node.text != "false" && !uses_parameter(node) && holds(condition, none) == Truth::kFalse;
}

void add_conjuncts(const ExprPtr& condition, std::vector<ExprPtr>& conditions) {
  // This is what an empty list of exceptions comes to.
  const bool excepts_nothing = condition->op == Op::kNot && condition->operands[0]->op == Op::kOr &&
                               condition->operands[0]->operands.empty();
  if (excepts_nothing) return;
  if (condition->op != Op::kAnd) return conditions.push_back(condition);
  for (const ExprPtr& operand : condition->operands) add_conjuncts(operand, conditions);
}

void bind_name(Match& match, const syntax::Clause& clause, ExprPtr value, Diagnostics& diagnostics) {
  const auto& [name, span] = *clause.binds;
  const std::string hint =
      fmt::format("to compare, write `{} == {}`", diagnostics.text(clause.value.span), name);
  if (match.scope.find(name) != nullptr)
    return diagnostics.error(span, fmt::format("`{}` is bound already", name), hint);
  if (parse_signal(name) || name == "true" || name == "false") {
    return diagnostics.error(span, fmt::format("`{}` is a constant, so it cannot be bound", name), hint);
  }
  if (match.scope.variables.size() == kMaxNames) {
    return diagnostics.error(span, fmt::format("at most {} names can be bound at once", kMaxNames));
  }
  if (value->size > kMaxBoundParts) {
    diagnostics.error(clause.value.span,
                      fmt::format("with its names written out, this has over {} parts", kMaxBoundParts));
    value = finish({});
  }
  // An event that has no such value does not match. The other fields are there even if unknown.
  const bool may_lack_channel = value->op == Op::kChannel && match.kind == Kind::kFailure;
  if (value->op == Op::kField || value->field == nullptr || may_lack_channel ||
      value->whose == Whose::kParent) {
    match.conditions.push_back(finish({.op = Op::kPresent, .type = Type::kBool, .operands = {value}}));
  }
  match.scope.variables.push_back({std::string(name), std::move(value)});
}

std::size_t names_bytes(const Scope& scope) {
  std::size_t bytes = 0;
  for (const Variable& variable : scope.variables) bytes += sizeof variable + variable.name.size();
  return bytes;
}

}  // namespace

std::vector<Match> check_pattern(const syntax::Pattern& pattern, const Scope& outer,
                                 const PathResolver& resolve, Diagnostics& diagnostics) {
  std::vector<Match> matches;
  for (const syntax::Alternative& alternative : pattern.alternatives) {
    if (matches.size() == kMaxAlternatives) {
      diagnostics.error(alternative.kind.span,
                        fmt::format("a pattern has at most {} alternatives", kMaxAlternatives));
      break;
    }
    if (!diagnostics.spend(alternative.kind.span, sizeof(Case) + names_bytes(outer))) break;
    const std::optional<Kind> kind = check_kind(alternative.kind, diagnostics);
    Match& match = matches.emplace_back(Match{.kind = kind.value_or(Kind::kGap), .scope = outer});
    match.scope.kind_name = alternative.kind.text;
    match.scope.kind = kind == kStart ? Kind::kExec : kind;
    Checker checker(diagnostics, resolve, match.scope);
    for (const syntax::Clause& clause : alternative.clauses) {
      if (clause.binds) {
        bind_name(match, clause, checker.check(clause.value), diagnostics);
      } else {
        const ExprPtr condition = checker.check(clause.value, Type::kBool);
        if (!diagnostics.failed() && is_false_by_mistake(clause.value, *condition))
          diagnostics.warn(clause.value.span, "this is always false, so the pattern matches nothing",
                           "it reads no field of the event");
        add_conjuncts(condition, match.conditions);
      }
    }
    warn_if_impossible(match.conditions, alternative.kind.span, diagnostics);
  }
  return matches;
}

Scope shared_names(std::span<const Match> matches) {
  Scope shared;
  for (const Match& match : matches) {
    for (const Variable& variable : match.scope.variables) {
      const Type type = variable.value->type;
      const auto binds_too = [&](const Match& other) {
        const Variable* same = other.scope.find(variable.name);
        return same != nullptr &&
               (same->value->type == type || same->value->type == Type::kFaulty || type == Type::kFaulty);
      };
      if (shared.find(variable.name) != nullptr) continue;
      if (std::ranges::all_of(matches, binds_too)) {
        shared.variables.push_back({variable.name, make_parameter(shared.variables.size(), type)});
      } else {
        shared.partly_bound.push_back(variable.name);
      }
    }
  }
  return shared;
}

std::vector<MessagePart> check_message(const syntax::Node& message, Checker& checker,
                                       Diagnostics& diagnostics) {
  const std::string_view text = message.text;
  if (!diagnostics.spend(message.span, text.size())) return {};
  std::vector<MessagePart> parts(1);
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool doubled = text.substr(i, 2) == "{{" || text.substr(i, 2) == "}}";
    if (doubled || text[i] != '{') {
      parts.back().text += text[i];
      if (doubled) ++i;
      continue;
    }
    const std::size_t close = text.find('}', i);
    const std::size_t at = message.span.begin + 1 + i;
    if (close == std::string_view::npos || close - i > kMaxNameBytes + 1) {
      diagnostics.error({at, at + 1}, "this `{` has no `}`", "write `{{` for the character itself");
      break;
    }
    const std::string_view name = text.substr(i + 1, close - i - 1);
    const auto parameter = std::ranges::find(message.operands, name, &syntax::Node::parameter);
    if (parameter != message.operands.end()) {
      if (!diagnostics.spend(message.span, parameter->text.size())) break;
      parts.back().text += parameter->text;
    } else {
      parts.back().value = checker.check({.span = {at + 1, at + close - i}, .text = name});
      parts.emplace_back();
    }
    i = close;
  }
  for (MessagePart& part : parts) part.text = printable(unescape(part.text));
  return parts;
}

}  // namespace riarc::monitor
