#include "event/event.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace riarc {
namespace {

constexpr std::array<std::string_view, kKindCount> kKindNames{
    "fork",   "exec",    "exit",   "reap",  "kill", "signal", "send",  "recv",  "eof",
    "listen", "connect", "accept", "close", "gap",  "end",    "adopt", "attach"};
constexpr std::array<std::string_view, 5> kTransportNames{"", "pipe", "unix", "tcp", "udp"};

template <typename Enum, std::size_t N>
std::optional<Enum> find_name(const std::array<std::string_view, N>& names, std::string_view name,
                              Enum hidden) {
  const auto found = std::ranges::find(names, name);
  const auto value = static_cast<Enum>(found - names.begin());
  if (found == names.end() || value == hidden) return std::nullopt;
  return value;
}

}  // namespace

std::string_view to_string(Kind kind) {
  return kKindNames.at(static_cast<std::size_t>(kind));
}

std::string_view to_string(Transport transport) {
  return kTransportNames.at(static_cast<std::size_t>(transport));
}

std::optional<Kind> parse_kind(std::string_view name) {
  return find_name(kKindNames, name, Kind::kEnd);
}

std::optional<Transport> parse_transport(std::string_view name) {
  return find_name(kTransportNames, name, Transport::kNone);
}

std::string signal_name(int number) {
  const char* name = sigabbrev_np(number);
  return "SIG" + (name != nullptr ? std::string(name) : std::to_string(number));
}

std::string_view base_name(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

}  // namespace riarc
