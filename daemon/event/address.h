// One end of a socket.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace riarc {

// IPv4 is held as ::ffff:a.b.c.d, so both ends agree when only one of them is a dual-stack socket.
using Ip = std::array<std::uint8_t, 16>;

struct Address {
  enum class Family : std::uint8_t { kNone, kInet, kUnix };

  Family family = Family::kNone;  // kNone: unnamed, or not seen
  Ip ip{};
  std::uint16_t port = 0;
  std::string path;  // of a Unix socket; an abstract name starts with '@'

  friend bool operator==(const Address&, const Address&) = default;
};

struct Addresses {
  Address local;
  Address remote;

  friend bool operator==(const Addresses&, const Addresses&) = default;
};

bool is_v4(const Ip& ip);
// 127.0.0.0/8, ::1, 0.0.0.0 or ::, all of which lead to the machine itself.
bool is_loopback_or_any(const Ip& ip);
std::string to_string(const Ip& ip);
std::optional<Ip> parse_ip(std::string_view text);

// "127.0.0.1:80", "[::1]:80", "/run/x.sock", "@abstract", or "" for none.
std::string to_string(const Address& address);
// The reverse. Whatever is not an IP address with a port is a Unix socket's name.
Address parse_address(std::string_view text);

}  // namespace riarc
