// Bytes from traced programs, made safe to show. No result holds invalid UTF-8, or a control character
// other than the line ends that printable_lines() keeps.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace riarc {

struct CodePoint {
  char32_t value = 0;
  std::size_t length = 0;  // 0: the bytes do not start with valid UTF-8
};
CodePoint decode_utf8(std::string_view bytes);
bool is_utf8(std::string_view bytes);

// Controls, and the marks that reorder or hide text.
bool is_unprintable(char32_t value);

// Unprintable and invalid bytes become \n, \t, \r or \xNN, and a backslash is doubled.
std::string escape(std::string_view bytes);
// As escape(), but leaves backslashes: for text that may already hold escaped parts.
std::string printable(std::string_view bytes);
// As printable(), but keeps line ends: for our own messages, in which all other text is escaped already.
std::string printable_lines(std::string_view bytes);
// Escaped, in double quotes.
std::string quote(std::string_view bytes);
// Arguments joined by spaces, each quoted if it has to be.
std::string command_line(std::span<const std::string> argv);

// "1 event", "2 events".
std::string counted(std::uint64_t count, std::string_view one, std::string_view many);

}  // namespace riarc
