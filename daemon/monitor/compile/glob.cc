#include "monitor/compile/glob.h"

#include <fmt/core.h>
#include <fnmatch.h>

namespace riarc::monitor {
namespace {

std::string regex_byte(unsigned byte) {
  const bool plain =
      (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') || (byte >= '0' && byte <= '9');
  return plain ? std::string(1, static_cast<char>(byte)) : fmt::format("\\x{:02x}", byte);
}

// The length of the set such as [!a-z] that `glob` begins with, or 0 if it has no end.
std::size_t set_length(std::string_view glob) {
  const std::size_t first = glob.starts_with("[!") || glob.starts_with("[^") ? 2 : 1;
  for (std::size_t at = first; at < glob.size(); ++at) {
    if (glob[at] == ']' && at != first) return at + 1;
    if (glob[at] == '\\') {
      ++at;
    } else if (const std::size_t end = glob.find(":]", at + 2);
               glob.substr(at, 2) == "[:" && end != std::string_view::npos) {
      at = end + 1;
    }
  }
  return 0;
}

// The C library says which bytes are in the set, so that selectors and `like` cannot differ.
std::string set_to_regex(const std::string& set) {
  const auto holds = [&](unsigned byte) {
    if (byte == 0) return set[1] == '!' || set[1] == '^';
    return byte <= UINT8_MAX && fnmatch(set.c_str(), std::string(1, static_cast<char>(byte)).c_str(), 0) == 0;
  };
  std::string ranges;
  for (unsigned byte = 0; byte <= UINT8_MAX; ++byte) {
    if (!holds(byte)) continue;
    ranges += regex_byte(byte) + '-';
    while (holds(byte + 1)) ++byte;
    ranges += regex_byte(byte);
  }
  return ranges.empty() ? "[^\\x00-\\xff]" : '[' + ranges + ']';
}

}  // namespace

std::string glob_to_regex(std::string_view glob) {
  std::string regex = "^";
  while (!glob.empty()) {
    // With nothing after the last star, the start of a text decides.
    if (glob.find_first_not_of('*') == std::string_view::npos) return regex;
    std::size_t length = glob[0] == '[' ? set_length(glob) : 0;
    if (length != 0) {
      regex += set_to_regex(std::string(glob.substr(0, length)));
    } else if (glob[0] == '*' || glob[0] == '?') {
      regex += glob[0] == '*' ? "[\\x00-\\xff]*" : "[\\x00-\\xff]";
      length = 1;
    } else {
      length = glob[0] == '\\' && glob.size() > 1 ? 2 : 1;
      regex += regex_byte(static_cast<unsigned char>(glob[length - 1]));
    }
    glob.remove_prefix(length);
  }
  return regex + '$';
}

}  // namespace riarc::monitor
