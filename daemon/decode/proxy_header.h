// The header of the PROXY protocol, which a load balancer may put before a connection's first request.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace riarc::decode {

// The length of the header that the bytes begin with, or 0 if they have none. Empty if more bytes are needed.
inline std::optional<std::size_t> proxy_header_bytes(std::string_view bytes) {
  const auto may_begin_with = [&](std::string_view start) {
    return start.starts_with(bytes.substr(0, start.size()));
  };
  if (may_begin_with("PROXY TCP") || may_begin_with("PROXY UNKNOWN")) {
    constexpr std::size_t kMaxVersion1Bytes = 107;
    const std::size_t end = bytes.substr(0, kMaxVersion1Bytes).find('\n');
    if (end != std::string_view::npos) return end + 1;
    if (bytes.size() < kMaxVersion1Bytes) return std::nullopt;
  } else if (may_begin_with({"\r\n\r\n\0\r\nQUIT\n", 12})) {
    // Version 2 has a fixed part, whose last two bytes give the length of the rest.
    constexpr std::size_t kFixedBytes = 16;
    if (bytes.size() < kFixedBytes) return std::nullopt;
    const std::size_t length = kFixedBytes + std::size_t{static_cast<unsigned char>(bytes[14])} * 256 +
                               static_cast<unsigned char>(bytes[15]);
    if (bytes.size() < length) return std::nullopt;
    return length;
  }
  return 0;
}

}  // namespace riarc::decode
