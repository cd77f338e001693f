#include "monitor/compile/token_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "base/durations.h"
#include "base/suggest.h"
#include "base/text.h"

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

std::uint64_t TokenReader::number(std::string_view what, std::uint64_t most) {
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
  if (peek().type != Token::Type::kString) unexpected(fmt::format("{} in double quotes", what));
  const Token& token = take();
  return {.type = syntax::Node::Type::kString, .span = token.span, .text = token.text};
}

Duration TokenReader::duration() {
  if (peek().type != Token::Type::kNumber) unexpected("a duration such as `100ms`");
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
  if (ns == 0) fail(span, "a duration must be at least 1ns");
  return {ns, text_from(start)};
}

Span TokenReader::span_from(std::size_t position) const {
  return {tokens_[position].span.begin, tokens_[next_ - 1].span.end};
}

std::string TokenReader::text_from(std::size_t position) const {
  std::string text;
  for (std::size_t i = position; i < next_; ++i) {
    if (i > position && tokens_[i].span.begin > tokens_[i - 1].span.end) text += ' ';
    text += diagnostics_.text(tokens_[i].span);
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
