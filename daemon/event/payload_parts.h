// The payload of a long call may have holes, where a probe has left out what no decoder needs.
//
// Such an event is `sparse`. Its first kMaxPayloadBytes are as in any other. Each further part is the number
// of bytes left out before it, its own length, and then its bytes. The numbers are 32 bits, little-endian.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>

#include "base/int_format.h"
#include "event/event.h"

namespace riarc {

inline void append_payload_part(std::string& parts, std::uint32_t left_out, std::string_view bytes) {
  for (const auto number : {left_out, static_cast<std::uint32_t>(bytes.size())}) {
    for (unsigned shift = 0; shift < 32; shift += 8) parts += static_cast<char>(number >> shift);
  }
  parts += bytes;
}

// Calls `visit(bytes, left_out)` for each run of captured bytes, with the number that are missing after it.
template <typename Visit>
void for_each_payload_part(const Event& event, Visit visit) {
  constexpr IntFormat kNumber{.width = 4};
  std::string_view rest = event.data;
  std::uint64_t unvisited = std::max<std::uint64_t>(event.bytes, rest.size());
  std::string_view part = event.sparse ? rest.substr(0, kMaxPayloadBytes) : rest;
  for (rest.remove_prefix(part.size()); rest.size() > 2 * std::size_t{kNumber.width};) {
    const std::uint64_t left_out = kNumber.read(rest);
    const std::string_view next =
        rest.substr(2 * std::size_t{kNumber.width}, kNumber.read(rest.substr(kNumber.width)));
    if (part.size() + left_out + next.size() > unvisited) break;
    visit(part, left_out);
    unvisited -= part.size() + left_out;
    part = next;
    rest.remove_prefix(2 * std::size_t{kNumber.width} + next.size());
  }
  visit(part, unvisited - part.size());
}

}  // namespace riarc
