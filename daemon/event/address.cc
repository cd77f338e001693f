#include "event/address.h"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <algorithm>
#include <charconv>

namespace riarc {
namespace {

constexpr std::array<std::uint8_t, 12> kV4Prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

std::optional<Address> parse_inet(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(text.begin() + colon + 1, text.end(), port);
  const std::optional<Ip> ip = parse_ip(host);
  if (!ip || error != std::errc{} || end != text.end()) return std::nullopt;
  return Address{.family = Address::Family::kInet, .ip = *ip, .port = port};
}

}  // namespace

bool is_v4(const Ip& ip) {
  return std::equal(kV4Prefix.begin(), kV4Prefix.end(), ip.begin());
}

bool is_loopback_or_any(const Ip& ip) {
  const auto zero = [](std::uint8_t byte) { return byte == 0; };
  if (is_v4(ip)) return ip[12] == 127 || std::all_of(ip.begin() + 12, ip.end(), zero);
  return std::all_of(ip.begin(), ip.end() - 1, zero) && ip.back() <= 1;
}

std::string to_string(const Ip& ip) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  const bool v4 = is_v4(ip);
  return inet_ntop(v4 ? AF_INET : AF_INET6, &ip[v4 ? kV4Prefix.size() : 0], text.data(), text.size());
}

std::optional<Ip> parse_ip(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const std::string terminated(text);
  Ip ip{};
  if (inet_pton(AF_INET6, terminated.c_str(), ip.data()) == 1) return ip;
  std::ranges::copy(kV4Prefix, ip.begin());
  if (inet_pton(AF_INET, terminated.c_str(), &ip[kV4Prefix.size()]) == 1) return ip;
  return std::nullopt;
}

std::string to_string(const Address& address) {
  if (address.family != Address::Family::kInet) return address.path;
  if (is_v4(address.ip)) return fmt::format("{}:{}", to_string(address.ip), address.port);
  return fmt::format("[{}]:{}", to_string(address.ip), address.port);
}

Address parse_address(std::string_view text) {
  if (text.empty()) return {};
  if (std::optional<Address> inet = parse_inet(text)) return *inet;
  return {.family = Address::Family::kUnix, .path = std::string(text)};
}

}  // namespace riarc
