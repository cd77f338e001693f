// Reads a structure from bytes that may be unaligned, or too few.
#pragma once

#include <cstddef>
#include <cstring>
#include <string_view>

namespace riarc::waits {

// All zeros if the bytes do not hold a whole one at that offset.
template <typename Value>
Value load(std::string_view bytes, std::size_t offset = 0) {
  Value value{};
  if (offset + sizeof value <= bytes.size()) std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

}  // namespace riarc::waits
