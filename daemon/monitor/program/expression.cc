#include "monitor/program/expression.h"

#include <fmt/format.h>

namespace riarc::monitor {
namespace {

// The leading bytes of its first operand that decide `expr`.
std::optional<std::uint64_t> bytes_read(const Expr& expr) {
  const auto others = std::span(expr.operands).subspan(1);
  std::uint64_t longest = 0;
  switch (expr.op) {
    case Op::kLength:
    case Op::kPresent: return 0;
    case Op::kMatch: return expr.regex->bytes_to_match();
    case Op::kCapture: return expr.regex->bytes_to_capture();
    case Op::kRead: {
      if (others[0]->reads_event || others[0]->reads_parameters) return std::nullopt;
      Bindings none;
      const Int offset = std::clamp<Int>(evaluate(*others[0], none).number, 0, kMaxPayloadBytes);
      return static_cast<std::uint64_t>(offset) + expr.format.width;
    }
    case Op::kEqual:
    case Op::kAmong:
      for (const ExprPtr& other : others) {
        if (other->op != Op::kText) return std::nullopt;
        longest = std::max<std::uint64_t>(longest, other->text.size());
      }
      return longest;
    default: return std::nullopt;
  }
}

void find_plain(Expr& expr) {
  expr.plain = Plain::kNo;
  if (expr.op == Op::kParameter) expr.plain = Plain::kParameter;
  if (expr.op == Op::kChannel) expr.plain = Plain::kChannel;
  if (expr.op == Op::kField && expr.type == Type::kInt) expr.plain = Plain::kField;
  if (expr.op == Op::kConstant && expr.constant.tag == Value::Tag::kInt) {
    expr.plain_number = static_cast<std::int64_t>(expr.constant.number);
    if (expr.plain_number == expr.constant.number) expr.plain = Plain::kConstant;
  }
  if (expr.op == Op::kRead && expr.operands[0]->op == Op::kData &&
      expr.operands[1]->plain == Plain::kConstant && expr.operands[1]->plain_number >= 0) {
    expr.plain = Plain::kPayload;
    expr.plain_number = expr.operands[1]->plain_number;
  }
}

std::uint64_t find_choices(const Expr& expr) {
  if (expr.op != Op::kEqual && expr.op != Op::kAmong) return 0;
  const Field* field = expr.operands[0]->op == Op::kField ? expr.operands[0]->field : nullptr;
  if (field == nullptr || field->choices == nullptr || field->choices().size() >= 64) return 0;
  const std::span<const std::string_view> names = field->choices();
  std::uint64_t choices = 0;
  for (const ExprPtr& other : std::span(expr.operands).subspan(1)) {
    const auto name = std::ranges::find(names, other->text);
    if (other->op != Op::kText || name == names.end()) return 0;
    choices |= std::uint64_t{2} << (name - names.begin());
  }
  return choices;
}

}  // namespace

ExprPtr finish(Expr expr) {
  expr.reads_event = expr.field != nullptr || expr.op == Op::kActive;
  expr.reads_parameters = expr.op == Op::kParameter;
  expr.reads_private = expr.field != nullptr && expr.field->is_private();
  expr.size = 1;
  for (const ExprPtr& operand : expr.operands) {
    expr.reads_event = expr.reads_event || operand->reads_event;
    expr.reads_parameters = expr.reads_parameters || operand->reads_parameters;
    expr.reads_private = expr.reads_private || operand->reads_private;
    expr.size += operand->size;
  }
  find_plain(expr);
  expr.choices = find_choices(expr);
  return std::make_shared<const Expr>(std::move(expr));
}

ExprPtr make_parameter(std::size_t index, Type type) {
  return finish({.op = Op::kParameter, .type = type, .parameter = index});
}

std::string signature(const Expr& expr) {
  std::string text =
      fmt::format("({} {} {} {} {} {} {} {}:{}", static_cast<int>(expr.op), expr.parameter, expr.negated,
                  show(expr.constant), expr.field != nullptr ? expr.field->name : "", expr.format.width,
                  expr.format.big_endian, expr.text.size(), expr.text);
  text += fmt::format(" {} {} {}", static_cast<int>(expr.whose), expr.state, fmt::join(expr.positions, ","));
  for (const ExprPtr& operand : expr.operands) text += signature(*operand);
  return text + ')';
}

void PayloadNeed::add(const Expr& expr) {
  open_ended = open_ended || expr.op == Op::kData || expr.op == Op::kTruncated;
  std::span<const ExprPtr> operands = expr.operands;
  if (!operands.empty() && operands[0]->op == Op::kData) {
    if (const std::optional<std::uint64_t> count = bytes_read(expr)) {
      bytes = std::max(bytes, *count);
      operands = operands.subspan(1);
    }
  }
  for (const ExprPtr& operand : operands) add(*operand);
}

}  // namespace riarc::monitor
