// Reads one DNS message, whether it came as a datagram or in a stream.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decode/protocol.h"

namespace riarc::decode {

inline constexpr std::size_t kDnsHeaderBytes = 12;
inline constexpr std::size_t kShortestDnsQueryBytes = 17;

struct DnsMessage {
  std::uint16_t id = 0;
  bool is_response = false;
  std::string type;        // these two are empty in a response that does not repeat the question
  std::string name;        // in lower case, with no final dot; "." for the root
  FoundResponse response;  // its `error` is a literal
};

// Nothing if the bytes are not DNS. A query has to be well formed as far as it was captured.
std::optional<DnsMessage> read_dns_message(Bytes bytes);

// Whether a message from that side could begin with these bytes, however few. Only its header is checked.
bool may_begin_dns_message(std::string_view bytes, Role from);

}  // namespace riarc::decode
