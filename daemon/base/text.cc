#include "base/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace riarc {
namespace {

void append_escaped_byte(std::string& out, char byte) {
  switch (byte) {
    case '\n': out += "\\n"; break;
    case '\t': out += "\\t"; break;
    case '\r': out += "\\r"; break;
    default: out += fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
  }
}

std::string escape_with(std::string_view bytes, std::string_view backslashed) {
  std::string out;
  out.reserve(bytes.size());
  while (!bytes.empty()) {
    const CodePoint point = decode_utf8(bytes);
    const std::string_view unit = bytes.substr(0, std::max<std::size_t>(point.length, 1));
    if (point.length == 0 || is_unprintable(point.value)) {
      for (const char byte : unit) append_escaped_byte(out, byte);
    } else {
      if (backslashed.find(unit.front()) != std::string_view::npos) out += '\\';
      out += unit;
    }
    bytes.remove_prefix(unit.size());
  }
  return out;
}

}  // namespace

CodePoint decode_utf8(std::string_view bytes) {
  if (bytes.empty()) return {};
  const auto lead = static_cast<unsigned char>(bytes.front());
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xc2 || lead > 0xf4) return {};
  const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (bytes.size() < length) return {};
  char32_t value = lead & (0x7fU >> length);
  for (const char byte : bytes.substr(1, length - 1)) {
    if ((byte & 0xc0) != 0x80) return {};
    value = (value << 6U) | (byte & 0x3fU);
  }
  constexpr std::array<char32_t, 5> kSmallest{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = value >= 0xd800 && value <= 0xdfff;
  if (value < kSmallest.at(length) || value > 0x10ffff || surrogate) return {};
  return {value, length};
}

bool is_utf8(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t length = decode_utf8(bytes).length;
    if (length == 0) return false;
    bytes.remove_prefix(length);
  }
  return true;
}

bool is_unprintable(char32_t value) {
  const auto within = [value](char32_t low, char32_t high) { return value >= low && value <= high; };
  return value < 0x20 || within(0x7f, 0x9f) || value == 0x61c || within(0x200b, 0x200f) ||
         within(0x2028, 0x202e) || within(0x2060, 0x2069) || value == 0xfeff;
}

std::string escape(std::string_view bytes) {
  return escape_with(bytes, "\\");
}

std::string printable(std::string_view bytes) {
  return escape_with(bytes, "");
}

std::string printable_lines(std::string_view bytes) {
  std::string out;
  for (std::size_t end = bytes.find('\n'); end != std::string_view::npos; end = bytes.find('\n')) {
    out += printable(bytes.substr(0, end)) + '\n';
    bytes.remove_prefix(end + 1);
  }
  return out + printable(bytes);
}

std::string quote(std::string_view bytes) {
  return '"' + escape_with(bytes, "\\\"") + '"';
}

std::string command_line(std::span<const std::string> argv) {
  std::string line;
  for (const std::string& argument : argv) {
    if (!line.empty()) line += ' ';
    const bool plain = !argument.empty() && argument.find_first_of(" \"'") == std::string::npos &&
                       escape(argument) == argument;
    line += plain ? argument : quote(argument);
  }
  return line;
}

std::string counted(std::uint64_t count, std::string_view one, std::string_view many) {
  return fmt::format("{} {}", count, count == 1 ? one : many);
}

}  // namespace riarc
