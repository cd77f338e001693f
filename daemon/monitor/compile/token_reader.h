// The parser's place in a file, and the small pieces of grammar that every part of it needs.
#pragma once

#include <cstdint>
#include <exception>
#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "monitor/compile/lexer.h"
#include "monitor/compile/syntax.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxNesting = 64;

// Unwinds to where parsing can resume. The fault has been reported by then.
struct SyntaxFault : std::exception {};

class TokenReader {
 public:
  explicit TokenReader(Diagnostics& diagnostics)
      : diagnostics_(diagnostics), tokens_(tokenize(diagnostics)) {}

  const Token& peek(std::size_t ahead = 0) const;
  const Token& take();
  bool done() const { return peek().type == Token::Type::kEnd || diagnostics_.full(); }

  // These look for a word or a symbol.
  bool at(std::string_view text, std::size_t ahead = 0) const;
  bool accept(std::string_view text);
  std::string_view expect(std::initializer_list<std::string_view> choices);
  void expect(std::string_view text) { expect({text}); }

  syntax::Name name(std::string_view what);
  // The name of something that a rule binds or declares, which cannot be that of a parameter.
  syntax::Name new_name(std::string_view what);
  // Each of these four also takes a parameter of its type.
  std::uint64_t number(std::string_view what, std::uint64_t most = UINT64_MAX);
  syntax::Node string(std::string_view what);
  Duration duration();
  // A whole number or a duration.
  syntax::Node quantity();

  // The parameters of the monitor that is being read.
  std::vector<syntax::Parameter> parameters;
  const syntax::Parameter* find_parameter(std::string_view name) const;
  // If the next word is a parameter, takes it and gives its value.
  std::optional<syntax::Node> accept_parameter();

  // Items with commas between them, up to and including `close`. A last comma is allowed.
  template <typename ReadItem>
  void list(std::string_view close, ReadItem read_item) {
    while (!accept(close)) {
      read_item();
      if (expect({",", close}) == close) break;
    }
  }

  std::size_t position() const { return next_; }
  void go_to(std::size_t position) { next_ = position; }
  Span span_from(std::size_t position) const;
  // The tokens since then on one line, without comments, and with the values of parameters.
  std::string text_from(std::size_t position) const;

  [[noreturn]] void fail(Span span, std::string message, std::string hint = {});
  [[noreturn]] void unexpected(std::string_view wanted, std::string hint = {});
  // Refuses a depth past kMaxNesting, which bounds the recursion of every later stage.
  void check_depth(std::size_t depth);

 private:
  std::uint64_t duration_ns();
  std::optional<syntax::Node> accept_parameter(syntax::Node::Type type, bool is_duration,
                                               std::string_view wanted);

  Diagnostics& diagnostics_;
  std::vector<Token> tokens_;
  std::map<std::size_t, std::string_view> values_;  // by the position of a parameter's name
  std::size_t next_ = 0;
};

}  // namespace riarc::monitor
