#include "monitor/compile/checker.h"

#include <fmt/format.h>

#include <array>
#include <charconv>

#include "base/error.h"
#include "base/suggest.h"
#include "base/text.h"
#include "monitor/compile/glob.h"
#include "monitor/compile/lexer.h"
#include "monitor/compile/mistakes.h"

namespace riarc::monitor {
namespace {

constexpr int kLastSignal = 64;

const std::vector<std::string>& signal_names() {
  static const std::vector<std::string> names = [] {
    std::vector<std::string> all;
    for (int number = 1; number <= kLastSignal; ++number) all.push_back(signal_name(number));
    return all;
  }();
  return names;
}

ExprPtr make_constant(Type type, const Value& value) {
  return finish({.type = type, .constant = value});
}

ExprPtr make_field(const Field& field, Whose whose = Whose::kEvent) {
  Expr expr{
      .op = field.kinds == kProgramKinds ? Op::kProgramField : Op::kField, .field = &field, .whose = whose};
  switch (field.type) {
    case FieldType::kInt: expr.type = Type::kInt; break;
    case FieldType::kBool: expr.type = Type::kBool; break;
    case FieldType::kText:
    case FieldType::kAddress: expr.type = Type::kText; break;
    case FieldType::kTextList: expr.type = Type::kList; break;
    case FieldType::kIp: expr.type = Type::kIp; break;
    case FieldType::kKinds: break;  // only a gap has such a field
  }
  if (field.is_held_in(&Event::channel)) expr.op = Op::kChannel;
  if (field.is_held_in(&Program::path)) expr.op = Op::kPath;
  if (field.is_held_in(&Program::argv)) expr.op = Op::kArgv;
  if (field.is_held_in(&Event::data) && field.kinds == kPayloadKinds) expr.op = Op::kData;
  if (field.name == "truncated" && field.kinds == kPayloadKinds) expr.op = Op::kTruncated;
  return finish(std::move(expr));
}

std::optional<IpRange> parse_range(std::string_view text) {
  const std::string_view host = text.substr(0, text.find('/'));
  const std::optional<Ip> ip = parse_ip(host);
  const unsigned width = host.find(':') == std::string_view::npos ? 32 : 128;
  unsigned prefix = width;
  if (host.size() < text.size()) {
    const auto [end, error] = std::from_chars(text.begin() + host.size() + 1, text.end(), prefix);
    if (error != std::errc{} || end != text.end()) return std::nullopt;
  }
  if (!ip || prefix > width) return std::nullopt;
  const Int mask =
      width - prefix == 128 ? 0 : static_cast<Int>(~static_cast<unsigned __int128>(0) << (width - prefix));
  return IpRange{Value::of_ip(*ip).number & mask, mask};
}

// A monitor that was written for the first release may bind a name that has since become a field.
bool was_in_first_release(const Field& field) {
  constexpr int kLastNumber = 23;
  return field.is_stored()
             ? field.numbers.protobuf <= kLastNumber
             : field.name == "truncated" || field.name.ends_with("_ip") || field.name.ends_with("_port");
}

bool is_choice(const Field& field, std::string_view name) {
  return field.choices != nullptr && std::ranges::count(field.choices(), name) != 0;
}

std::string choices_hint(const Field& field) {
  if (field.is_held_in(&Event::error)) return R"(errors have names such as "ECONNREFUSED")";
  const std::span<const std::string_view> names = field.choices();
  return fmt::format("the {}s are {} and {}", field.name, fmt::join(names.first(names.size() - 1), ", "),
                     names.back());
}

bool is_range(const syntax::Node& node) {
  return node.type == syntax::Node::Type::kString && parse_range(node.text);
}

}  // namespace

std::string_view type_name(Type type) {
  constexpr auto kNames =
      std::to_array<std::string_view>({"", "a number", "a condition", "text", "a list", "an IP address"});
  return kNames.at(static_cast<std::size_t>(type));
}

std::optional<int> parse_signal(std::string_view name) {
  const auto found = std::ranges::find(signal_names(), name == "SIGIO" ? "SIGPOLL" : name);
  if (found == signal_names().end()) return std::nullopt;
  return static_cast<int>(found - signal_names().begin()) + 1;
}

std::string suggest_signal(std::string_view name) {
  const std::vector<std::string_view> names(signal_names().begin(), signal_names().end());
  return suggest(name, names, suggest("SIG" + std::string(name), names));
}

std::shared_ptr<const Regex> check_regex(const syntax::Node& node, Diagnostics& diagnostics) {
  if (node.type != syntax::Node::Type::kString) {
    diagnostics.error(node.span, "expected a regular expression in double quotes");
    return nullptr;
  }
  if (diagnostics.full()) return nullptr;
  try {
    auto regex = std::make_shared<const Regex>(unescape_regex(node.text));
    return diagnostics.spend(node.span, regex->compiled_bytes()) ? regex : nullptr;
  } catch (const Error& error) {
    diagnostics.error(node.span, fmt::format("faulty regular expression: {}", error.what()));
    return nullptr;
  }
}

const Variable* Scope::find(std::string_view name) const {
  const auto found = std::ranges::find(variables, name, &Variable::name);
  return found == variables.end() ? nullptr : &*found;
}

ExprPtr Checker::fault(Span span, std::string message, std::string hint) {
  diagnostics_.error(span, std::move(message), std::move(hint));
  return finish({});
}

ExprPtr Checker::check(const Node& node) {
  if (diagnostics_.full() || !diagnostics_.spend(node.span, sizeof(Expr) + node.text.size()))
    return finish({});
  if (!node.parameter.empty() && report_clash(node, node.parameter, "parameter")) return finish({});
  switch (node.type) {
    case Node::Type::kNumber: return make_constant(Type::kInt, Value::of_int(node.number));
    case Node::Type::kString:
      return finish({.op = Op::kText, .type = Type::kText, .text = unescape(node.text)});
    case Node::Type::kName: return name(node);
    case Node::Type::kList: return fault(node.span, "a list can only follow `in` or `like`");
    case Node::Type::kCall: return call(node);
    case Node::Type::kOperator: break;
  }
  return operation(node);
}

ExprPtr Checker::check(const Node& node, Type wanted) {
  if (node.may_be_text && (wanted == Type::kText || wanted == Type::kIp))
    return check(
        {.type = Node::Type::kString, .span = node.span, .text = node.text, .parameter = node.parameter},
        wanted);
  if (wanted == Type::kIp && node.type == Node::Type::kString) {
    if (const std::optional<Ip> ip = parse_ip(node.text)) return make_constant(wanted, Value::of_ip(*ip));
    return fault(node.span, (node.parameter.empty() ? "this" : quote(node.text)) + " is not an IP address",
                 is_range(node) ? "test a range with `in`" : "");
  }
  ExprPtr expr = check(node);
  if (expr->type == wanted || expr->type == Type::kFaulty || wanted == Type::kFaulty) return expr;
  return fault(node.span, fmt::format("expected {}, but `{}` is {}", type_name(wanted),
                                      diagnostics_.text(node.span), type_name(expr->type)));
}

// True if the name is a field too, and that is an error.
bool Checker::report_clash(const Node& node, std::string_view name, std::string_view role) {
  const Field* field = scope_.kind ? find_field(*scope_.kind, name) : nullptr;
  if (field == nullptr) return false;
  std::string message = fmt::format("`{}` is both a {} and a field of `{}`", name, role, scope_.kind_name);
  if (was_in_first_release(*field)) {
    fault(node.span, std::move(message),
          role == "parameter" ? "give the parameter another name" : "bind another name");
  } else {
    diagnostics_.warn(node.span, std::move(message),
                      fmt::format("here it is the {}; rename that to read the field", role));
  }
  return was_in_first_release(*field);
}

ExprPtr Checker::name(const Node& node) {
  const Variable* variable = scope_.find(node.text);
  const Field* field = scope_.kind ? find_field(*scope_.kind, node.text) : nullptr;
  const bool same =
      variable != nullptr && variable->value->field == field && variable->value->whose == Whose::kEvent;
  if (variable != nullptr && !same && report_clash(node, node.text, "bound name")) return finish({});
  if (variable != nullptr) return variable->value;
  if (field != nullptr) return make_field(*field);
  if (node.text == "true" || node.text == "false") {
    return make_constant(Type::kBool, Value::of_truth(truth(node.text == "true")));
  }
  if (const std::optional<int> signal = parse_signal(node.text))
    return make_constant(Type::kInt, Value::of_int(*signal));
  if (node.text.find('.') != std::string_view::npos) return program_field(node);
  if (ExprPtr lookup = scope_.states != nullptr ? scope_.states->lookup(node, *this) : nullptr) return lookup;
  return scope_.kind ? unknown_name(node) : finish({});
}

ExprPtr Checker::program_field(const Node& node) {
  constexpr auto kNames = std::to_array<std::string_view>({"name", "exe", "argv", "uid"});
  const std::size_t dot = node.text.find('.');
  const std::string_view owner = node.text.substr(0, dot);
  const std::string_view name = node.text.substr(dot + 1);
  if ((owner != "self" && owner != "parent") || std::ranges::count(kNames, name) == 0) {
    return fault(node.span, fmt::format("there is no field `{}`", node.text),
                 "`self` and `parent` have `name`, `exe`, `argv` and `uid`");
  }
  return make_field(*find_field(Kind::kExec, name == "exe" ? "path" : name),
                    owner == "self" ? Whose::kSelf : Whose::kParent);
}

ExprPtr Checker::unknown_name(const Node& node) {
  if (std::ranges::find(scope_.partly_bound, node.text) != scope_.partly_bound.end()) {
    return fault(node.span, fmt::format("`{}` is not bound, with one type, by every alternative", node.text));
  }
  if (node.text.starts_with("SIG") || parse_signal("SIG" + std::string(node.text))) {
    return fault(node.span, fmt::format("unknown signal `{}`", node.text), suggest_signal(node.text));
  }
  std::vector<std::string_view> known;
  for (const Field* field : fields_of(*scope_.kind)) known.push_back(field->name);
  const bool unquoted =
      std::ranges::any_of(kFields, [&](const Field& field) { return is_choice(field, node.text); });
  std::string hint = unquoted ? fmt::format("did you mean \"{}\", in quotes?", node.text)
                              : fmt::format("its fields are {}", fmt::join(known, ", "));
  if (node.text == "exe" || find_field(Kind::kExec, node.text) != nullptr)
    hint += "; the caller's program is `self.name` or `self.exe`";
  for (const Variable& variable : scope_.variables) known.emplace_back(variable.name);
  return fault(node.span,
               fmt::format("`{}` is not a field of `{}`, and is not bound", node.text, scope_.kind_name),
               suggest(node.text, known, std::move(hint)));
}

ExprPtr Checker::call(const Node& node) {
  constexpr auto kFunctions = std::to_array<std::string_view>(
      {"len", "int", "capture", "u8", "u16le", "u16be", "u32le", "u32be", "u64le", "u64be"});
  if (std::ranges::find(kFunctions, node.text) == kFunctions.end()) {
    const std::string hint =
        suggest(node.text, kFunctions, fmt::format("the functions are {}", fmt::join(kFunctions, ", ")));
    if (scope_.states == nullptr)
      return fault(node.span, fmt::format("unknown function `{}`", node.text), hint);
    if (ExprPtr lookup = scope_.states->lookup(node, *this)) return lookup;
    return fault(node.span, fmt::format("unknown function or state `{}`", node.text),
                 suggest(node.text, scope_.states->names(), hint));
  }
  const std::size_t arity = node.text == "len" || node.text == "int" ? 1 : 2;
  if (node.operands.size() != arity) {
    return fault(node.span,
                 fmt::format("`{}` takes {}", node.text, arity == 1 ? "one argument" : "two arguments"));
  }
  if (node.text == "len")
    return finish({.op = Op::kLength, .type = Type::kInt, .operands = {text_or_list(node.operands[0])}});
  const ExprPtr text = check(node.operands[0], Type::kText);
  if (node.text == "int") return finish({.op = Op::kToInt, .type = Type::kInt, .operands = {text}});
  if (node.text == "capture") {
    return with_regex({.op = Op::kCapture, .type = Type::kText, .operands = {text}}, node.operands[1]);
  }
  return finish({.op = Op::kRead,
                 .type = Type::kInt,
                 .operands = {text, check(node.operands[1], Type::kInt)},
                 .format = *IntFormat::parse(node.text)});
}

ExprPtr Checker::operation(const Node& node) {
  const std::string_view op = node.text;
  if (op == "==" || op == "!=") return equality(node);
  if (op == "in" || op == "not in") return membership(node);
  if (op.ends_with("like")) return like(node);
  if (op == "~" || op == "!~") {
    const ExprPtr subject = text_or_list(node.operands[0]);
    return with_regex({.op = Op::kMatch, .type = Type::kBool, .negated = op == "!~", .operands = {subject}},
                      node.operands[1]);
  }
  if (op == "[]") {
    return finish({.op = Op::kElement,
                   .type = Type::kText,
                   .operands = {check(node.operands[0], Type::kList), check(node.operands[1], Type::kInt)}});
  }

  struct Form {
    std::string_view text;
    Op op;
    Type operands;
    Type result;
  };
  constexpr auto kForms = std::to_array<Form>({
      {"not", Op::kNot, Type::kBool, Type::kBool},
      {"and", Op::kAnd, Type::kBool, Type::kBool},
      {"or", Op::kOr, Type::kBool, Type::kBool},
      {"<", Op::kLess, Type::kInt, Type::kBool},
      {"<=", Op::kLess, Type::kInt, Type::kBool},
      {">", Op::kLess, Type::kInt, Type::kBool},
      {">=", Op::kLess, Type::kInt, Type::kBool},
      {"+", Op::kAdd, Type::kInt, Type::kInt},
      {"-", Op::kSubtract, Type::kInt, Type::kInt},
      {"*", Op::kMultiply, Type::kInt, Type::kInt},
      {"/", Op::kDivide, Type::kInt, Type::kInt},
      {"%", Op::kRemainder, Type::kInt, Type::kInt},
  });
  const Form& form = *std::ranges::find(kForms, op, &Form::text);
  Expr expr{.op = form.op, .type = form.result, .negated = op.ends_with('=')};
  for (const Node& operand : node.operands) expr.operands.push_back(check(operand, form.operands));
  if (op == ">" || op == "<=") std::swap(expr.operands[0], expr.operands[1]);
  return finish(std::move(expr));
}

ExprPtr Checker::text_or_list(const Node& node) {
  ExprPtr expr = check(node);
  if (expr->type == Type::kText || expr->type == Type::kList || expr->type == Type::kFaulty) return expr;
  return fault(node.span, fmt::format("expected text, but `{}` is {}", diagnostics_.text(node.span),
                                      type_name(expr->type)));
}

ExprPtr Checker::with_regex(Expr expr, const Node& pattern) {
  expr.regex = check_regex(pattern, diagnostics_);
  expr.text = pattern.text;
  return finish(expr.regex ? std::move(expr) : Expr{});
}

ExprPtr Checker::like(const Node& node) {
  const ExprPtr subject = text_or_list(node.operands[0]);
  const Node& set = node.operands[1];
  const bool negated = node.text.starts_with("not");
  const bool any_case = node.text.ends_with("ilike");
  Expr all{.op = negated ? Op::kAnd : Op::kOr, .type = Type::kBool};
  // Like any comparison, `not like` is false for an absent value, even if there is no glob.
  if (negated)
    all.operands.push_back(finish({.op = Op::kPresent, .type = Type::kBool, .operands = {subject}}));
  for (const Node& glob : set.type == Node::Type::kList ? set.operands : std::span(&set, 1)) {
    if (glob.type != Node::Type::kString && !glob.may_be_text)
      return fault(glob.span, "expected a glob in double quotes", R"(such as "python*", or a list of them)");
    if (!any_case) warn_of_literal(*subject, glob, true, resolve_, diagnostics_);
    const Node regex{
        .type = Node::Type::kString,
        .span = glob.span,
        .text = diagnostics_.keep((any_case ? "(?i)" : "") + glob_to_regex(unescape(glob.text)))};
    all.operands.push_back(with_regex(
        {.op = Op::kMatch, .type = Type::kBool, .negated = negated, .operands = {subject}}, regex));
  }
  return finish(std::move(all));
}

ExprPtr Checker::equality(const Node& node) {
  // A literal takes its type from the other side.
  const std::size_t first = node.operands[0].type == Node::Type::kString ? 1 : 0;
  const ExprPtr subject = check(node.operands[first]);
  return finish({.op = Op::kEqual,
                 .type = Type::kBool,
                 .negated = node.text == "!=",
                 .operands = {subject, comparable(*subject, node.operands[1 - first])}});
}

// Also catches the literals that the field can never equal.
ExprPtr Checker::comparable(const Expr& subject, const Node& node) {
  ExprPtr expr = check(node, subject.type);
  if (expr->op != Op::kText || subject.field == nullptr) return expr;
  if (const Field& field = *subject.field; field.choices != nullptr && !is_choice(field, expr->text)) {
    return fault(node.span, fmt::format("unknown {} `{}`", field.name, node.text),
                 suggest(node.text, field.choices(), choices_hint(field)));
  }
  if (subject.field->is_held_in(&Event::error) && scope_.kind == Kind::kFailure &&
      (expr->text == "EAGAIN" || expr->text == "EINTR" || expr->text == "EINPROGRESS")) {
    diagnostics_.warn(node.span, fmt::format("{} is no failure, so `error` is never this", expr->text),
                      "a `connect` event has EAGAIN or EINTR as its `error`");
  }
  if (node.type == Node::Type::kString) warn_of_literal(subject, node, false, resolve_, diagnostics_);
  return expr;
}

ExprPtr Checker::membership(const Node& node) {
  Expr expr{.op = Op::kAmong,
            .type = Type::kBool,
            .negated = node.text != "in",
            .operands = {check(node.operands[0])}};
  const Node& set = node.operands[1];
  const std::span<const Node> items = set.type == Node::Type::kList ? set.operands : std::span(&set, 1);
  const ExprPtr subject = expr.operands[0];
  if (subject->type == Type::kFaulty) return finish({});
  if (!set.parameter.empty() && report_clash(set, set.parameter, "parameter")) return finish({});
  if (subject->type == Type::kIp) return in_ranges(std::move(expr), items);
  if (subject->field != nullptr && subject->field->type == FieldType::kAddress &&
      std::ranges::any_of(items, is_range)) {
    return fault(node.operands[0].span, "this has a port, so it is in no range of addresses",
                 fmt::format("did you mean `{}_ip`?", subject->field->name));
  }
  if (set.type == Node::Type::kList) {
    for (const Node& item : items) expr.operands.push_back(comparable(*subject, item));
  } else {
    expr.op = Op::kInList;
    expr.operands = {check(node.operands[0], Type::kText), check(set, Type::kList)};
  }
  return finish(std::move(expr));
}

ExprPtr Checker::in_ranges(Expr expr, std::span<const Node> items) {
  expr.op = Op::kInRange;
  for (const Node& item : items) {
    if (!diagnostics_.spend(item.span, sizeof(IpRange) + item.text.size())) break;
    if (is_range(item)) {
      expr.ranges.push_back(*parse_range(item.text));
      expr.text += fmt::format("{} ", item.text);
    } else {
      fault(item.span,
            "expected an IP address or a CIDR range" +
                (item.parameter.empty() ? "" : ", not " + quote(item.text)),
            R"(such as "10.0.0.0/8" or "::1")");
    }
  }
  return finish(std::move(expr));
}

}  // namespace riarc::monitor
