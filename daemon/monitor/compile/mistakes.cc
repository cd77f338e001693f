#include "monitor/compile/mistakes.h"

#include <fmt/core.h>

#include <map>
#include <set>

#include "base/text.h"
#include "monitor/compile/lexer.h"
#include "monitor/program/own_exec.h"

namespace riarc::monitor {
namespace {

void warn_of_address(const Expr& subject, const std::string& text, Span span, Diagnostics& diagnostics) {
  const std::string_view field = subject.field->name;
  const Address address = parse_address(text);
  const std::size_t colon = text.rfind(':');
  if (address.family == Address::Family::kInet) {
    if (to_string(address) != text)
      diagnostics.warn(span, fmt::format("`{}` is never spelt like this", field),
                       "write " + quote(to_string(address)));
  } else if (parse_ip(text)) {
    diagnostics.warn(span, fmt::format("`{}` has a port, so it is never this", field),
                     fmt::format("write `{}_ip == {}`", field, quote(text)));
  } else if (colon != std::string::npos && text.find_first_of("/@") == std::string::npos &&
             text.find_first_not_of("0123456789", colon + 1) == std::string::npos) {
    diagnostics.warn(span, fmt::format("`{}` is an address and not a host name, so it is never this", field),
                     fmt::format("test `{0}_ip`, or `{0}_port == {1}`", field, text.substr(colon + 1)));
  }
}

// What the conditions so far allow one value to be.
struct Allowed {
  Int least = -(Int{1} << 100U);
  Int most = Int{1} << 100U;
  std::optional<std::set<std::string>> only;  // as show() writes them
  std::set<std::string> excluded;

  bool is_empty() const { return least > most || (only && std::ranges::includes(excluded, *only)); }
};

Allowed range_of(const Expr& value) {
  if (value.op == Op::kRead) return {0, (Int{1} << (8U * value.format.width)) - 1};
  if (value.op == Op::kLength) return {0};
  if (value.field == nullptr || value.type != Type::kInt) return {};
  if (value.field->name.ends_with("_port")) return {0, UINT16_MAX};
  return value.field->is_stored() ? Allowed{value.field->least, value.field->most} : Allowed{};
}

bool is_constant(const ExprPtr& expr) {
  return !expr->reads_event && !expr->reads_parameters;
}

class Constraints {
 public:
  // False if the conditions can no longer all hold.
  bool add(const ExprPtr& condition) {
    const std::vector<ExprPtr>& sides = condition->operands;
    if (condition->op == Op::kNot) return note_truth(*sides[0], false);
    if (!note_truth(*condition, true)) return false;
    const bool compares =
        condition->op == Op::kEqual || condition->op == Op::kLess || condition->op == Op::kAmong;
    // An empty list is a parameter that has been left unset.
    if (!compares || sides.size() < 2 || std::ranges::all_of(sides, is_constant)) return true;
    if (std::all_of(sides.begin() + 1, sides.end(), is_constant)) return narrow(*condition, 0);
    return condition->op == Op::kAmong || !is_constant(sides[0]) || narrow(*condition, 1);
  }

  // Whether the event would need a field that its other fields rule out.
  bool needs_absent_field() const {
    const auto transport_in = [&](const std::set<std::string>& names) {
      return transports_ && std::ranges::includes(names, *transports_);
    };
    const bool has_ip = std::ranges::any_of(
        compared_, [](std::string_view name) { return name.ends_with("_ip") || name.ends_with("_port"); });
    return (compared_.contains("code") && compared_.contains("signal")) ||
           (has_ip && transport_in({"\"pipe\"", "\"unix\""}));
  }

 private:
  bool note_truth(const Expr& condition, bool holds) {
    return truths_.try_emplace(signature(condition), holds).first->second == holds;
  }

  bool narrow(const Expr& condition, std::size_t side) {
    const Expr& value = *condition.operands[side];
    Allowed& allowed = allowed_.try_emplace(signature(value), range_of(value)).first->second;
    if (value.field != nullptr) compared_.insert(value.field->name);
    Bindings none;
    std::set<std::string> listed;
    for (std::size_t i = 0; i < condition.operands.size(); ++i) {
      if (i == side) continue;
      const Value constant = evaluate(*condition.operands[i], none);
      if (constant.absent() || weight(constant) > kLongestCompared) return true;
      listed.insert(show(constant));
      if (constant.tag == Value::Tag::kInt && condition.op != Op::kAmong)
        bound(allowed, condition, side, constant.number);
    }
    if (condition.op != Op::kLess && condition.negated) {
      allowed.excluded.merge(listed);
    } else if (condition.op != Op::kLess) {
      if (allowed.only)
        std::erase_if(listed, [&](const std::string& text) { return !allowed.only->contains(text); });
      allowed.only = listed;
    }
    if (value.field != nullptr && value.field->is_held_in(&Event::transport)) transports_ = allowed.only;
    return !allowed.is_empty();
  }

  // The condition is `a == b` or `a < b`, or their negation. `side` is 0 if the value is a.
  static void bound(Allowed& allowed, const Expr& condition, std::size_t side, Int number) {
    const bool equal = condition.op == Op::kEqual;
    if (equal && condition.negated) return;
    const bool below = (side == 0) != condition.negated;
    const Int step = equal || condition.negated ? 0 : 1;
    if ((equal || below) && number <= allowed.most) allowed.most = number - step;
    if ((equal || !below) && number >= allowed.least) allowed.least = number + step;
  }

  static constexpr std::size_t kLongestCompared = 200;  // show() shortens what is longer

  std::map<std::string, Allowed> allowed_;
  std::map<std::string, bool> truths_;
  std::set<std::string_view> compared_;
  std::optional<std::set<std::string>> transports_;
};

// The programs that the selector names outright.
void add_named_programs(const Selector& selector, std::vector<Program>& programs) {
  if (selector.test == Selector::Test::kAnd || selector.test == Selector::Test::kOr) {
    for (const Selector& operand : selector.operands) add_named_programs(operand, programs);
  }
  for (const std::string& glob : selector.globs) {
    if (glob.find_first_of(kGlobMarks) != std::string::npos) continue;
    programs.push_back({.path = glob,
                        .file = glob,
                        .name = std::string(base_name(glob)),
                        .path_truncated = selector.test == Selector::Test::kName,
                        .argv_truncated = true});
  }
}

// Of a glob, only the folders before its first wildcard can be resolved.
std::string with_links_resolved(const std::string& text, bool is_glob, const PathResolver& resolve) {
  const std::size_t mark = is_glob ? text.find_first_of(kGlobMarks) : std::string::npos;
  const std::size_t fixed = mark == std::string::npos ? text.size() : text.rfind('/', mark);
  if (fixed == 0 || fixed == std::string::npos) return text;
  return resolve(text.substr(0, fixed)) + text.substr(fixed);
}

}  // namespace

void warn_of_literal(const Expr& subject, const syntax::Node& literal, bool is_glob,
                     const PathResolver& resolve, Diagnostics& diagnostics) {
  if (subject.field == nullptr) return;
  const Field& field = *subject.field;
  const std::string text = unescape(literal.text);
  const Span span = literal.span;
  const bool own = subject.whose == Whose::kEvent;
  const std::string prefix = own ? "" : subject.whose == Whose::kSelf ? "self." : "parent.";
  const std::string path = prefix + (own ? "path" : "exe");
  const bool is_name = field.is_held_in(&Program::name);
  const bool is_path = field.name == "path";
  const bool is_address = field.type == FieldType::kAddress;
  if (is_name && text.find('/') != std::string::npos) {
    diagnostics.warn(span, fmt::format("`{}name` has no `/`, so it is never this", prefix),
                     fmt::format("write {}, or test `{}`", quote(base_name(text)), path));
  } else if (!is_glob && (is_name || is_path || is_address || field.is_held_in(&Program::file)) &&
             text.find_first_of("*?") != std::string::npos) {
    diagnostics.warn(span, "this is compared letter for letter, wildcards included",
                     "to match a glob, write `like " + quote(text) + '`');
  } else if (is_path && text.find_first_of(is_glob ? "/*?[\\" : "/") != 0) {
    diagnostics.warn(span, fmt::format("`{}` is absolute, so it is never this", path),
                     subject.op == Op::kPath ? fmt::format("match a base name with `{}name`", prefix)
                                             : "write `like \"*/NAME\"`");
  } else if (is_address && !is_glob) {
    warn_of_address(subject, text, span, diagnostics);
  } else if (subject.op == Op::kPath && resolve) {
    if (const std::string resolved = with_links_resolved(text, is_glob, resolve); resolved != text) {
      diagnostics.warn(span, fmt::format("`{}` has its links resolved, so it is never this", path),
                       fmt::format("on this machine it is \"{}\"{}", resolved,
                                   own ? "; `file` is the path as asked for" : ""));
    }
  }
}

void warn_if_impossible(std::span<const ExprPtr> conditions, Span span, Diagnostics& diagnostics) {
  if (diagnostics.failed()) return;
  Constraints constraints;
  const bool possible =
      std::ranges::all_of(conditions, [&](const ExprPtr& each) { return constraints.add(each); });
  if (possible && !constraints.needs_absent_field()) return;
  diagnostics.warn(
      span, "these conditions can never hold, so this matches nothing",
      possible
          ? "an event does not have all of these fields at once"
          : "a comma means `and`; for a choice, write `or` or `in [a, b]`. Check each number's range too");
}

void warn_of_own_exec(const CompiledMonitor& monitor, const Rule& rule, Span span, Diagnostics& diagnostics) {
  std::vector<Program> programs;
  add_named_programs(monitor.selector, programs);
  bool misses =
      std::ranges::any_of(programs, [&](const Program& program) { return expects_exec_of(rule, program); });
  // Only a root that execs again would set such a rule off.
  if (monitor.selector.test == Selector::Test::kRoot && !monitor.tree) misses |= waits_for_any_exec(rule);
  if (misses) {
    diagnostics.warn(
        span, "the exec of the selected program itself is a `start` event, which `exec` does not match",
        "write `start`, or `start(...) or exec(...)` for both");
  }
}

}  // namespace riarc::monitor
