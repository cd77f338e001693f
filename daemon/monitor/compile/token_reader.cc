#include "monitor/compile/token_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "base/durations.h"
#include "base/suggest.h"
#include "base/text.h"
#include "monitor/compile/parameters.h"

namespace riarc::monitor {
namespace {

constexpr std::uint64_t kMaxDurationNs = 365 * kDayNs;

std::uint64_t unit_ns(std::string_view unit) {
  return time_unit_ns(unit == "min" ? "m" : unit, 1, kHourNs);
}

std::string_view habit_hint(std::string_view found) {
  if (found == "=") return "compare with `==`, or bind with `field: name`";
  if (found == "&&") return "write `and`";
  if (found == "||") return "write `or`";
  if (found == "!") return "write `not`";
  if (found == "/") return "comments start with `#`, and paths go in double quotes";
  return "";
}

}  // namespace

const Token& TokenReader::peek(std::size_t ahead) const {
  return tokens_[std::min(next_ + ahead, tokens_.size() - 1)];
}

const Token& TokenReader::take() {
  const Token& token = peek();
  if (token.type != Token::Type::kEnd) ++next_;
  return token;
}

bool TokenReader::at(std::string_view text, std::size_t ahead) const {
  return peek(ahead).type != Token::Type::kString && peek(ahead).text == text;
}

bool TokenReader::accept(std::string_view text) {
  if (!at(text)) return false;
  take();
  return true;
}

std::string_view TokenReader::expect(std::initializer_list<std::string_view> choices) {
  for (const std::string_view choice : choices) {
    if (accept(choice)) return choice;
  }
  std::string wanted;
  for (const std::string_view& choice : choices) {
    if (!wanted.empty()) wanted += &choice + 1 == choices.end() ? " or " : ", ";
    wanted += fmt::format("`{}`", choice);
  }
  unexpected(wanted, peek().type == Token::Type::kWord ? suggest(peek().text, choices) : "");
}

syntax::Name TokenReader::name(std::string_view what) {
  if (peek().type != Token::Type::kWord) unexpected(what);
  const Token& token = take();
  return {token.text, token.span};
}

syntax::Name TokenReader::new_name(std::string_view what) {
  const syntax::Name taken = name(what);
  if (find_parameter(taken.text) != nullptr)
    fail(taken.span, fmt::format("`{}` is a parameter already", taken.text),
         "to compare with it, write `==`");
  if (taken.text.find('.') != std::string_view::npos) fail(taken.span, "a name has no `.`");
  return taken;
}

const syntax::Parameter* TokenReader::find_parameter(std::string_view name) const {
  const auto found =
      std::ranges::find_if(parameters, [&](const auto& each) { return each.name.text == name; });
  return found != parameters.end() ? &*found : nullptr;
}

std::optional<syntax::Node> TokenReader::accept_parameter() {
  const syntax::Parameter* parameter =
      peek().type == Token::Type::kWord ? find_parameter(peek().text) : nullptr;
  if (parameter == nullptr) return std::nullopt;
  const std::size_t bytes = parameter->text.size() + parameter->value.operands.size() * sizeof(syntax::Node);
  if (!diagnostics_.spend(peek().span, bytes)) throw SyntaxFault();
  values_[next_] = parameter->text;
  syntax::Node value = parameter->value;
  value.span = take().span;
  value.parameter = parameter->name.text;
  for (syntax::Node& item : value.operands) {
    item.span = value.span;
    item.parameter = value.parameter;
  }
  return value;
}

std::optional<syntax::Node> TokenReader::accept_parameter(syntax::Node::Type type, bool is_duration,
                                                          std::string_view wanted) {
  std::optional<syntax::Node> value = accept_parameter();
  if (!value || (value->type == type && value->is_duration == is_duration)) return value;
  fail(value->span,
       fmt::format("expected {}, but `{}` is {}", wanted, value->parameter, values_.at(next_ - 1)));
}

syntax::Node TokenReader::quantity() {
  const std::size_t start = position();
  const std::string_view text = peek().text;
  const std::string_view unit = text.substr(std::min(text.size(), text.find_first_not_of("0123456789.")));
  const bool has_unit =
      unit_ns(unit.empty() && peek(1).type == Token::Type::kWord ? peek(1).text : unit) != 0;
  const std::uint64_t value = has_unit ? duration_ns() : number("a number");
  const Span span = span_from(start);
  return {.type = syntax::Node::Type::kNumber,
          .span = span,
          .text = diagnostics_.text(span),
          .number = value,
          .is_duration = has_unit};
}

std::uint64_t TokenReader::number(std::string_view what, std::uint64_t most) {
  if (const auto value = accept_parameter(syntax::Node::Type::kNumber, false, "a whole number")) {
    if (value->number > most) fail(value->span, fmt::format("{} can be at most {}", what, most));
    return value->number;
  }
  if (peek().type != Token::Type::kNumber) unexpected(what);
  const Token& token = take();
  const bool hex = token.text.starts_with("0x");
  std::uint64_t value = 0;
  const auto [end, error] =
      std::from_chars(token.text.begin() + (hex ? 2 : 0), token.text.end(), value, hex ? 16 : 10);
  if (end != token.text.end() || error == std::errc::invalid_argument) {
    fail(token.span, fmt::format("`{}` is not a whole number", token.text),
         std::ranges::count(token.text, '.') > 1 ? "an address goes in double quotes" : "");
  }
  if (error != std::errc{} || value > most) fail(token.span, fmt::format("{} can be at most {}", what, most));
  return value;
}

syntax::Node TokenReader::string(std::string_view what) {
  if (auto value = accept_parameter(syntax::Node::Type::kString, false, what)) return std::move(*value);
  if (peek().type != Token::Type::kString) unexpected(fmt::format("{} in double quotes", what));
  const Token& token = take();
  return {.type = syntax::Node::Type::kString, .span = token.span, .text = token.text};
}

Duration TokenReader::duration() {
  const std::size_t start = position();
  const auto value = accept_parameter(syntax::Node::Type::kNumber, true, "a duration");
  if (!value && peek().type != Token::Type::kNumber) {
    std::vector<std::string_view> names;
    names.reserve(parameters.size());
    for (const syntax::Parameter& parameter : parameters) names.push_back(parameter.name.text);
    unexpected("a duration such as `100ms`", suggest(peek().text, names, list_of(parameters)));
  }
  const std::uint64_t ns = value ? value->number : duration_ns();
  if (ns == 0) fail(span_from(start), "a duration must be at least 1ns");
  return {ns, text_from(start)};
}

std::uint64_t TokenReader::duration_ns() {
  const std::size_t start = position();
  const std::string_view text = take().text;
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789."));
  std::string_view unit = text.substr(digits.size());
  if (unit.empty() && peek().type == Token::Type::kWord && unit_ns(peek().text) != 0) unit = take().text;

  const Span span = span_from(start);
  const std::string hint = fmt::format("write ns, us, ms, s, m or h after the number, as in `{}s`", digits);
  if (unit.empty()) fail(span, "this duration has no unit", hint);
  if (unit_ns(unit) == 0) fail(span, fmt::format("`{}` is not a unit of time", unit), hint);
  if (std::ranges::count(digits, '.') > 1) fail(span, fmt::format("`{}` is not a number", digits));

  // In whole numbers, so that 0.1s is exact.
  const std::size_t point = std::min(digits.find('.'), digits.size());
  std::uint64_t whole = 0;
  const bool fits = std::from_chars(digits.begin(), digits.begin() + point, whole).ec == std::errc{};
  std::uint64_t scale = unit_ns(unit);
  if (!fits || whole > kMaxDurationNs / scale) fail(span, "a duration can be at most 365 days");
  std::uint64_t ns = whole * scale;
  for (std::size_t i = point + 1; i < digits.size(); ++i) {
    scale /= 10;
    ns += scale * static_cast<std::uint64_t>(digits[i] - '0');
  }
  return ns;
}

Span TokenReader::span_from(std::size_t position) const {
  return {tokens_[position].span.begin, tokens_[next_ - 1].span.end};
}

std::string TokenReader::text_from(std::size_t position) const {
  std::string text;
  for (std::size_t i = position; i < next_; ++i) {
    if (i > position && tokens_[i].span.begin > tokens_[i - 1].span.end) text += ' ';
    const auto value = values_.find(i);
    text += value != values_.end() ? value->second : diagnostics_.text(tokens_[i].span);
  }
  return printable(text);
}

void TokenReader::fail(Span span, std::string message, std::string hint) {
  diagnostics_.error(span, std::move(message), std::move(hint));
  throw SyntaxFault();
}

void TokenReader::unexpected(std::string_view wanted, std::string hint) {
  const Token& token = peek();
  if (token.type == Token::Type::kEnd)
    fail(token.span, fmt::format("expected {}, but the file ends", wanted));
  if (hint.empty()) hint = habit_hint(diagnostics_.text(token.span));
  fail(token.span, fmt::format("expected {}, found `{}`", wanted, diagnostics_.text(token.span)),
       std::move(hint));
}

void TokenReader::check_depth(std::size_t depth) {
  if (depth > kMaxNesting)
    fail(peek().span, fmt::format("this is nested more than {} levels deep", kMaxNesting));
}

}  // namespace riarc::monitor
