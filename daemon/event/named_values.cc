#include "event/named_values.h"

#include <array>
#include <cstring>
#include <string>
#include <vector>

namespace riarc {

std::span<const std::string_view> value_names(Transport /*type*/) {
  static constexpr auto kNames = std::to_array<std::string_view>({"pipe", "unix", "tcp", "udp"});
  static_assert(kNames.size() == static_cast<std::size_t>(last_value(Transport{})));
  return kNames;
}

std::span<const std::string_view> value_names(Call /*type*/) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"connect", "send", "recv", "accept", "exec", "open"});
  static_assert(kNames.size() == static_cast<std::size_t>(last_value(Call{})));
  return kNames;
}

std::span<const std::string_view> value_names(Protocol /*type*/) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"http1", "http2", "redis", "postgres", "dns"});
  static_assert(kNames.size() == static_cast<std::size_t>(last_value(Protocol{})));
  return kNames;
}

std::span<const std::string_view> value_names(Role /*type*/) {
  static constexpr auto kNames = std::to_array<std::string_view>({"server", "client"});
  static_assert(kNames.size() == static_cast<std::size_t>(last_value(Role{})));
  return kNames;
}

std::span<const std::string_view> value_names(Stalled /*type*/) {
  static constexpr auto kNames = std::to_array<std::string_view>({"unread", "blocked"});
  static_assert(kNames.size() == static_cast<std::size_t>(last_value(Stalled{})));
  return kNames;
}

std::span<const std::string_view> value_names(TlsText /*type*/) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"unread", "read", "buffered", "clear", "redundant"});
  static_assert(kNames.size() == static_cast<std::size_t>(last_value(TlsText{})));
  return kNames;
}

// The kernel can return any number up to 4095. One with no name is called "E" and the number.
std::span<const std::string_view> value_names(Errno /*type*/) {
  static const std::vector<std::string> texts = [] {
    std::vector<std::string> all;
    for (int number = 1; number <= static_cast<int>(last_value(Errno{})); ++number) {
      const char* name = strerrorname_np(number);
      all.push_back(name != nullptr ? name : 'E' + std::to_string(number));
    }
    return all;
  }();
  static const std::vector<std::string_view> names(texts.begin(), texts.end());
  return names;
}

}  // namespace riarc
