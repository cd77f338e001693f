#include "engine/sizes.h"

#include <cctype>
#include <charconv>

#include "engine/engine.h"

namespace riarc {

std::optional<std::uint64_t> parse_size(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{}) return std::nullopt;
  std::string unit;
  for (const char letter : std::string_view(end, text.end())) {
    if (letter != ' ') unit += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  if (unit.empty() || unit == "b") return number;
  const std::size_t power = std::string_view("kmgt").find(unit.front());
  const std::string_view rest = std::string_view(unit).substr(1);
  if (power == std::string_view::npos || (!rest.empty() && rest != "b" && rest != "ib")) return std::nullopt;
  const std::size_t shift = 10 * (power + 1);
  if (number > UINT64_MAX >> shift) return std::nullopt;
  return number << shift;
}

std::string buffer_size_to_digits(std::string& text) {
  const std::optional<std::uint64_t> bytes = parse_size(text);
  if (!bytes || *bytes < kMinBufferBytes || *bytes > kMaxBufferBytes) {
    return quote(text) + " is not a size from 16K to 4G, such as 256K or 64M";
  }
  text = std::to_string(*bytes);
  return {};
}

}  // namespace riarc
