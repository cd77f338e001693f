// The syntax of HTTP/1's start lines and of the fields that give a body's length, by way of Boost.Beast.
//
// Beast refuses some things that servers accept, such as a line that ends in a bare LF. A request that is
// served must be seen, so these functions put such a line into its standard form first.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decode/protocol.h"

namespace riarc::decode::http1 {

// A longer request line or status line is malformed.
inline constexpr std::size_t kMaxStartLineBytes = 65536;
// An unfinished start line is judged by no more than this many of its first bytes.
inline constexpr std::size_t kJudgedPrefixBytes = 256;

// Each is cut to kMaxTextBytes.
struct RequestLine {
  std::string method;
  std::string target;
  bool truncated = false;
};

// Empty lines may come before a start line.
inline std::string_view without_empty_lines(std::string_view bytes) {
  while (bytes.starts_with('\r') || bytes.starts_with('\n')) bytes.remove_prefix(1);
  return bytes;
}

// `line` includes its ending. Leaves `result` as it was if this is no request line.
bool parse_request_line(std::string_view line, RequestLine& result);
// What can be told from the first part of a request line.
RequestLine parse_unfinished_request_line(std::string_view start);
// Whether the bytes begin with a request line. It never gives kUnreadable.
Match match_request_line(std::string_view bytes);

// Gives the status. `line` includes its ending.
std::optional<int> parse_status_line(std::string_view line);
bool may_begin_status_line(std::string_view start);

// Empty unless all of the text is digits.
std::optional<std::uint64_t> parse_whole_number(std::string_view text, int base);

struct Body {
  enum class End : std::uint8_t { kAfterLength, kAfterLastChunk, kAtClose };

  End end = End::kAfterLength;
  std::uint64_t length = 0;
};

// Takes the values of Content-Length and of Transfer-Encoding, each joined by commas. Gives kAtClose if they
// do not say where the body ends, and nothing if they are malformed.
std::optional<Body> parse_body_fields(std::string_view lengths, std::string_view encodings);

}  // namespace riarc::decode::http1
