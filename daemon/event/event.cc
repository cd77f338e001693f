#include "event/event.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "event/schema.h"

namespace riarc {
namespace {

constexpr std::array<std::string_view, static_cast<std::size_t>(kLastTransport) + 1> kTransportNames{
    "", "pipe", "unix", "tcp", "udp"};

}  // namespace

std::string_view to_string(Kind kind) {
  return kind_info(kind).name;
}

std::string_view to_string(Transport transport) {
  return kTransportNames.at(static_cast<std::size_t>(transport));
}

std::optional<Kind> parse_kind(std::string_view name) {
  for (const Kind kind : kEveryKind - KindSet{Kind::kEnd}) {
    if (to_string(kind) == name) return kind;
  }
  return std::nullopt;
}

std::optional<Transport> parse_transport(std::string_view name) {
  const auto* found = std::ranges::find(kTransportNames, name);
  if (name.empty() || found == kTransportNames.end()) return std::nullopt;
  return static_cast<Transport>(found - kTransportNames.begin());
}

std::vector<std::string_view> names_of(KindSet kinds) {
  std::vector<std::string_view> names;
  for (const Kind kind : kinds) names.push_back(to_string(kind));
  return names;
}

std::span<const std::string_view> transport_names() {
  return std::span(kTransportNames).subspan(1);
}

std::string signal_name(int number) {
  const char* name = sigabbrev_np(number);
  return "SIG" + (name != nullptr ? std::string(name) : std::to_string(number));
}

std::string_view base_name(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

}  // namespace riarc
