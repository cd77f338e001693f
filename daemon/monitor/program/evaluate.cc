#include <charconv>

#include "monitor/program/expression.h"

namespace riarc::monitor {
namespace {

constexpr Int kLeastInt = static_cast<Int>(static_cast<unsigned __int128>(1) << 127U);

// False if it is anything but a known number that fits, and then the general way must decide.
[[gnu::always_inline]] inline bool read_plain(const Expr& expr, const Bindings& bindings,
                                              std::int64_t& number) {
  if (expr.plain == Plain::kParameter) {
    const Value& value = bindings.parameters[expr.parameter].value;
    number = static_cast<std::int64_t>(value.number);
    return value.tag == Value::Tag::kInt && value.number == number;
  }
  if (expr.plain == Plain::kChannel) {
    number = static_cast<std::int64_t>(bindings.event->channel);
    return number > 0;
  }
  if (expr.plain == Plain::kPayload) {
    const std::string& data = bindings.event->data;
    const auto offset = static_cast<std::size_t>(expr.plain_number);
    if (offset + expr.format.width > std::min<std::size_t>(data.size(), bindings.payload_bytes)) return false;
    number = static_cast<std::int64_t>(expr.format.read({&data[offset], expr.format.width}));
    return number >= 0;
  }
  if (expr.plain == Plain::kField) {
    const FieldValue value = expr.field->read(*bindings.event);
    const auto* found = std::get_if<std::int64_t>(&value);
    if (found != nullptr) number = *found;
    return found != nullptr;
  }
  number = expr.plain_number;
  return expr.plain == Plain::kConstant;
}

Value read_field(const Field& field, Bindings& bindings) {
  const FieldValue value = field.read(*bindings.event);
  if (const auto* number = std::get_if<std::int64_t>(&value)) return Value::of_int(*number);
  if (const auto* text = std::get_if<std::string_view>(&value)) {
    const bool cut = field.is_cut != nullptr && field.is_cut(*bindings.event);
    return cut ? Value::of_text(*text, Value::kUnknownSize) : Value::of_text(*text);
  }
  if (const auto* flag = std::get_if<bool>(&value)) return Value::of_truth(truth(*flag));
  if (const auto* ip = std::get_if<const Ip*>(&value)) return Value::of_ip(**ip);
  if (const auto* address = std::get_if<const Address*>(&value)) {
    return Value::of_text(bindings.scratch.emplace_front(to_string(**address)));
  }
  return field.is_unknown != nullptr && field.is_unknown(*bindings.event) ? Value::unknown() : Value{};
}

// The program of `start` may be unknown.
Value read_program(const Expr& expr, Bindings& bindings) {
  const std::optional<const Program*> found = expr.whose == Whose::kEvent
                                                  ? bindings.event->program.get()
                                                  : bindings.surroundings->program(expr.whose);
  if (!found) return {};
  const Program* program = *found;
  if (program == nullptr || (expr.op == Op::kPath && program->path_truncated)) return Value::unknown();
  if (expr.op == Op::kArgv) return Value::of_list(program->argv, program->argv_truncated);
  if (const auto* text = std::get_if<std::string Program::*>(&expr.field->member))
    return Value::of_text(program->**text);
  if (const auto* number = std::get_if<std::uint32_t Program::*>(&expr.field->member))
    return Value::of_int(program->**number);
  return read_field(*expr.field, bindings);
}

Value read_payload(const Bindings& bindings) {
  const std::string_view data = bindings.event->data;
  return Value::of_text(data.substr(0, bindings.payload_bytes),
                        bindings.event->is_unfinished()
                            ? Value::kUnknownSize
                            : std::max<std::uint64_t>(bindings.event->bytes, data.size()));
}

Value calculate(Op op, Int a, Int b) {
  Int result = 0;
  switch (op) {
    case Op::kAdd: return __builtin_add_overflow(a, b, &result) ? Value{} : Value::of_int(result);
    case Op::kSubtract: return __builtin_sub_overflow(a, b, &result) ? Value{} : Value::of_int(result);
    case Op::kMultiply: return __builtin_mul_overflow(a, b, &result) ? Value{} : Value::of_int(result);
    default:
      if (b == 0 || (a == kLeastInt && b == -1)) return {};
      return Value::of_int(op == Op::kDivide ? a / b : a % b);
  }
}

Value read_int(const Value& text, Int offset, IntFormat format) {
  const bool past_end = text.number != Value::kUnknownSize && offset > text.number - format.width;
  if (offset < 0 || past_end) return {};
  if (offset > Int{text.captured} - format.width) return Value::unknown();
  return Value::of_int(format.read(text.text().substr(static_cast<std::size_t>(offset))));
}

Value length_of(const Value& value) {
  if (!value.readable()) return value;
  if (value.tag == Value::Tag::kList)
    return value.cut ? Value::unknown() : Value::of_int(value.list().size());
  return value.number == Value::kUnknownSize ? Value::unknown() : Value::of_int(value.number);
}

Value parse_int(const Value& value) {
  if (value.uncertain()) return Value::unknown();
  constexpr std::string_view kBlanks = " \t\r\n";
  std::string_view text = value.text();
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  text = text.substr(0, text.find_last_not_of(kBlanks) + 1);
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text.remove_prefix(1);
  std::uint64_t magnitude = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), magnitude);
  if (error != std::errc{} || end != text.end()) return {};
  return Value::of_int(negative ? -Int{magnitude} : Int{magnitude});
}

Value evaluate_pair(const Expr& expr, Bindings& bindings) {
  const Value a = evaluate(*expr.operands[0], bindings);
  const Value b = evaluate(*expr.operands[1], bindings);
  if (a.absent() || b.absent()) return {};
  if (!a.readable() || !b.readable()) return Value::unknown();
  if (expr.op == Op::kRead) return read_int(a, b.number, expr.format);
  if (expr.op == Op::kElement) return a.element(b.number);
  return calculate(expr.op, a.number, b.number);
}

Truth in_list(const Value& item, const Value& list) {
  if (!list.readable()) return Truth::kUnknown;
  Truth found = list.cut ? Truth::kUnknown : Truth::kFalse;
  for (std::size_t i = 0; i < list.list().size(); ++i) found = either(found, equal(item, list.element(i)));
  return found;
}

Truth test_one(const Expr& expr, const Value& value, Bindings& bindings) {
  if (expr.op == Op::kMatch) return expr.regex->matches(value);
  if (!value.readable()) return Truth::kUnknown;
  if (expr.op == Op::kInRange) {
    return truth(std::ranges::any_of(
        expr.ranges, [&](const IpRange& range) { return (value.number & range.mask) == range.network; }));
  }
  Truth found = Truth::kFalse;
  for (std::size_t i = 1; i < expr.operands.size() && found != Truth::kTrue; ++i) {
    found = either(found, equal(value, evaluate(*expr.operands[i], bindings)));
  }
  return found;
}

Truth test_two(Op op, const Value& a, const Value& b) {
  if (op == Op::kEqual) return equal(a, b);
  if (op == Op::kInList) return in_list(a, b);
  return a.readable() && b.readable() ? truth(a.number < b.number) : Truth::kUnknown;
}

Truth compare(const Expr& expr, Bindings& bindings) {
  const Value left = evaluate(*expr.operands[0], bindings);
  if (left.absent()) return Truth::kFalse;
  Truth result = Truth::kFalse;
  if (expr.op == Op::kEqual || expr.op == Op::kLess || expr.op == Op::kInList) {
    const Value right = evaluate(*expr.operands[1], bindings);
    if (right.absent()) return Truth::kFalse;
    result = test_two(expr.op, left, right);
  } else {
    result = test_one(expr, left, bindings);
  }
  return expr.negated ? opposite(result) : result;
}

Truth one_holds(std::span<const ExprPtr> conditions, Bindings& bindings) {
  Truth result = Truth::kFalse;
  for (const ExprPtr& condition : conditions) {
    result = either(result, holds(*condition, bindings));
    if (result == Truth::kTrue) break;
  }
  return result;
}

[[gnu::noinline]] Value evaluate_any(const Expr& expr, Bindings& bindings) {
  switch (expr.op) {
    case Op::kConstant: return expr.constant;
    case Op::kText: return Value::of_text(expr.text);
    case Op::kParameter: return bindings.parameters[expr.parameter].value;
    case Op::kField:
    case Op::kChannel: return read_field(*expr.field, bindings);
    case Op::kProgramField:
    case Op::kPath:
    case Op::kArgv: return read_program(expr, bindings);
    case Op::kData: return read_payload(bindings);
    case Op::kTruncated: return Value::of_truth(truth(read_payload(bindings).cut));
    case Op::kAdd:
    case Op::kSubtract:
    case Op::kMultiply:
    case Op::kDivide:
    case Op::kRemainder:
    case Op::kRead:
    case Op::kElement: return evaluate_pair(expr, bindings);
    case Op::kLength: return length_of(evaluate(*expr.operands[0], bindings));
    case Op::kCapture: return expr.regex->capture(evaluate(*expr.operands[0], bindings));
    case Op::kToInt: return parse_int(evaluate(*expr.operands[0], bindings));
    default: return Value::of_truth(holds(expr, bindings));
  }
}

[[gnu::noinline]] Truth holds_any(const Expr& condition, Bindings& bindings) {
  switch (condition.op) {
    case Op::kNot: return opposite(holds(*condition.operands[0], bindings));
    case Op::kAnd: return all_hold(condition.operands, bindings);
    case Op::kOr: return one_holds(condition.operands, bindings);
    case Op::kActive: return bindings.surroundings->is_active(condition, bindings);
    case Op::kPresent: {
      const Value value = evaluate(*condition.operands[0], bindings);
      return value.tag == Value::Tag::kUnknown ? Truth::kUnknown : truth(!value.absent());
    }
    case Op::kEqual:
    case Op::kLess:
    case Op::kMatch:
    case Op::kAmong:
    case Op::kInList:
    case Op::kInRange: return compare(condition, bindings);
    default: {
      const Value value = evaluate(condition, bindings);
      return value.tag == Value::Tag::kUnknown ? Truth::kUnknown : truth(value.number != 0);
    }
  }
}

}  // namespace

Value evaluate(const Expr& expr, Bindings& bindings) {
  std::int64_t number = 0;
  return read_plain(expr, bindings, number) ? Value::of_int(number) : evaluate_any(expr, bindings);
}

Truth holds(const Expr& condition, Bindings& bindings) {
  std::int64_t left = 0;
  std::int64_t right = 0;
  if ((condition.op == Op::kEqual || condition.op == Op::kLess) &&
      read_plain(*condition.operands[1], bindings, right) &&
      read_plain(*condition.operands[0], bindings, left)) {
    return truth((condition.op == Op::kEqual ? left == right : left < right) != condition.negated);
  }
  if (condition.op == Op::kPresent && read_plain(*condition.operands[0], bindings, left)) return Truth::kTrue;
  if (condition.choices != 0) {
    if (const unsigned choice = condition.operands[0]->field->choice(*bindings.event))
      return truth(((condition.choices >> choice & 1U) != 0) != condition.negated);
  }
  return holds_any(condition, bindings);
}

Truth all_hold(std::span<const ExprPtr> conditions, Bindings& bindings) {
  Truth result = Truth::kTrue;
  for (const ExprPtr& condition : conditions) {
    result = both(result, holds(*condition, bindings));
    if (result == Truth::kFalse) break;
  }
  return result;
}

}  // namespace riarc::monitor
