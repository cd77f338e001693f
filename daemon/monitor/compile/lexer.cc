#include "monitor/compile/lexer.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "base/text.h"

namespace riarc::monitor {
namespace {

bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

bool is_word_byte(char c) {
  return is_digit(c) || c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

// The length of the quote that `text` starts with, if it is of a sort that the language does not use.
std::size_t wrong_quote(std::string_view text) {
  if (text.starts_with('\'')) return 1;
  const CodePoint point = decode_utf8(text);
  if (point.length == 0)
    return !text.empty() && text[0] >= '\x91' && text[0] <= '\x94' ? 1 : 0;  // Windows-1252
  return point.value >= 0x2018 && point.value <= 0x201f ? point.length : 0;
}

// The length of the space beyond ASCII that `text` starts with. Pasting from a page brings these, and joining
// files puts a byte-order mark in the middle.
std::size_t wide_space(std::string_view text) {
  const CodePoint point = decode_utf8(text);
  const std::uint32_t c = point.value;
  const bool space = c == 0xa0 || (c >= 0x2000 && c <= 0x200b) || c == 0x202f || c == 0x3000 || c == 0xfeff;
  return space ? point.length : 0;
}

class Lexer {
 public:
  explicit Lexer(Diagnostics& diagnostics) : diagnostics_(diagnostics), text_(diagnostics.text()) {}

  std::vector<Token> run() {
    std::vector<Token> tokens;
    while (!diagnostics_.full()) {
      const bool starts_line = skip_blanks();
      if (at_ == text_.size()) break;
      begin_ = at_;
      const Token::Type type = scan();
      const std::size_t quotes = type == Token::Type::kString ? 1 : 0;
      tokens.push_back({type, span(), diagnostics_.text({begin_ + quotes, at_ - quotes}), starts_line});
    }
    const std::size_t end = tokens.empty() ? 0 : tokens.back().span.end;
    tokens.push_back({.span = {end, end}});
    return tokens;
  }

 private:
  Span span() const { return {begin_, at_}; }
  bool in_line() const { return at_ < text_.size() && text_[at_] != '\n' && text_[at_] != '\r'; }

  Token::Type fault(std::string message, std::string hint = {}) {
    diagnostics_.error(span(), std::move(message), std::move(hint));
    return Token::Type::kFaulty;
  }

  bool skip_blanks() {
    bool new_line = false;
    while (at_ < text_.size()) {
      if (text_[at_] == '#') {
        while (in_line()) ++at_;
      } else if (std::string_view(" \t\r\n\f").find(text_[at_]) != std::string_view::npos) {
        new_line = new_line || !in_line();
        ++at_;
      } else if (const std::size_t length = wide_space(text_.substr(at_)); length != 0) {
        at_ += length;
      } else {
        break;
      }
    }
    return new_line;
  }

  Token::Type scan() {
    const std::string_view rest = text_.substr(at_);
    if (is_word_byte(rest[0])) return scan_word(is_digit(rest[0]));
    if (rest[0] == '"') return scan_string();
    if (wrong_quote(rest) != 0) return scan_misquoted();
    constexpr auto kSymbols = std::to_array<std::string_view>(
        {"->", "==", "!=", "<=", ">=", "!~", "&&", "||", "{", "}", "(", ")", "[", "]",
         ",",  ":",  ";",  "<",  ">",  "~",  "+",  "-",  "*", "/", "%", "=", "!"});
    for (const std::string_view symbol : kSymbols) {
      if (!rest.starts_with(symbol)) continue;
      at_ += symbol.size();
      return Token::Type::kSymbol;
    }
    const CodePoint point = decode_utf8(rest);
    at_ += std::max<std::size_t>(point.length, 1);
    if (point.length == 0) return fault("this byte is not UTF-8", "save the file as UTF-8");
    return fault(fmt::format("unexpected character `{}` (U+{:04X})", diagnostics_.text(span()),
                             static_cast<std::uint32_t>(point.value)));
  }

  Token::Type scan_word(bool number) {
    while (in_line() && (is_word_byte(text_[at_]) || (number && text_[at_] == '.'))) ++at_;
    // `self.name` and `parent.name` are one word each.
    const std::string_view word = diagnostics_.text(span());
    if ((word == "self" || word == "parent") && text_.substr(at_).starts_with('.')) {
      for (++at_; in_line() && is_word_byte(text_[at_]);) ++at_;
    }
    if (at_ - begin_ > kMaxNameBytes)
      return fault(fmt::format("a word has at most {} characters", kMaxNameBytes));
    return number ? Token::Type::kNumber : Token::Type::kWord;
  }

  Token::Type scan_string() {
    bool curly = false;
    for (++at_; in_line() && text_[at_] != '"';) {
      curly = curly || wrong_quote(text_.substr(at_)) > 1;
      if (text_[at_++] == '\\' && in_line()) ++at_;
    }
    if (!in_line()) {
      return fault("this string has no closing quote", curly ? "curly quotes do not close it: use \"" : "");
    }
    ++at_;
    if (is_utf8(diagnostics_.text(span()))) return Token::Type::kString;
    return fault("this string is not UTF-8", "save the file as UTF-8, or write such bytes as \\xNN");
  }

  // Takes the whole would-be string, so that it costs one message.
  Token::Type scan_misquoted() {
    const bool single = text_[at_] == '\'';
    at_ += wrong_quote(text_.substr(at_));
    while (in_line() && text_[at_] != '"' && wrong_quote(text_.substr(at_)) == 0) {
      at_ += std::max<std::size_t>(decode_utf8(text_.substr(at_)).length, 1);
    }
    if (in_line()) at_ += std::max<std::size_t>(wrong_quote(text_.substr(at_)), 1);
    return fault(fmt::format("{} quotes do not make a string", single ? "single" : "curly"),
                 "use straight double quotes: \"...\"");
  }

  Diagnostics& diagnostics_;
  std::string_view text_;
  std::size_t begin_ = 0;
  std::size_t at_ = 0;
};

std::string unescape_with(std::string_view raw, bool regex) {
  constexpr std::string_view kLetters = "\\\"nrt0";
  constexpr std::string_view kBytes("\\\"\n\r\t\0", kLetters.size());
  std::string out;
  for (std::size_t i = 0; i < raw.size(); ++i) {
    if (raw[i] != '\\' || i + 1 == raw.size()) {
      out += raw[i];
      continue;
    }
    const std::size_t known = kLetters.substr(0, regex ? 2 : kLetters.size()).find(raw[i + 1]);
    unsigned byte = 0;
    if (known != std::string_view::npos) {
      out += kBytes[known];
      ++i;
    } else if (!regex && raw[i + 1] == 'x' && i + 4 <= raw.size() &&
               std::from_chars(raw.begin() + i + 2, raw.begin() + i + 4, byte, 16).ptr ==
                   raw.begin() + i + 4) {
      out += static_cast<char>(byte);
      i += 3;
    } else {
      out += '\\';
    }
  }
  return out;
}

}  // namespace

std::vector<Token> tokenize(Diagnostics& diagnostics) {
  return Lexer(diagnostics).run();
}

std::string unescape(std::string_view raw) {
  return unescape_with(raw, false);
}

std::string unescape_regex(std::string_view raw) {
  return unescape_with(raw, true);
}

}  // namespace riarc::monitor
