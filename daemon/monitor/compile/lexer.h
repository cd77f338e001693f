// Cuts a monitor file into tokens. No word is reserved: the parser knows keywords by their place.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "monitor/compile/diagnostics.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxNameBytes = 128;

struct Token {
  // kNumber takes in any letters and dots that follow, as in `1.5s`. kFaulty has been reported already.
  enum class Type : std::uint8_t { kWord, kNumber, kString, kSymbol, kFaulty, kEnd };

  Type type = Type::kEnd;
  Span span;
  std::string_view text;  // of a string: what is between the quotes, with its escapes
  bool starts_line = false;
};

// The last token is kEnd. Tokens borrow from `diagnostics`.
std::vector<Token> tokenize(Diagnostics& diagnostics);

// The bytes that a string stands for. An unknown escape keeps its backslash.
std::string unescape(std::string_view raw);
// The same for a regular expression, whose escapes other than \\ and \" are left to RE2.
std::string unescape_regex(std::string_view raw);

}  // namespace riarc::monitor
