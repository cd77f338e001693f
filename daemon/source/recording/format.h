// The layout of a recording, which docs/recordings.md describes. Every later release must read what this
// one writes, so numbers here are only ever added.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "event/schema.h"
#include "source/recording/trace_reader.h"

namespace riarc::source::format {

// The high byte and the line ending show up a transfer that took the file for text.
inline constexpr std::string_view kMagic = "\x89RIARC\r\n";
inline constexpr std::uint32_t kVersion = 1;

// A block is closed once it holds the first. No block is larger than the second, packed or not.
inline constexpr std::size_t kBlockBytes = std::size_t{128} << 10U;
inline constexpr std::size_t kMaxBlockBytes = (std::size_t{1} << 20U) + kMaxDecodedBytes;

// A type below kHeader is an event's Kind. Readers skip unknown types from kFirstOptional on, and refuse
// the others.
enum Type : std::uint8_t { kHeader = 64, kRoot, kSettled, kFinish, kFirstOptional = 128 };

// Members are left out when 0 or empty, and readers skip those that they do not know. An odd key is followed
// by a length and bytes, an even one by a number. A key has one meaning in all records.
//
// The keys of an event's fields are in event/schema.h. These are the others.
enum Key : std::uint8_t {
  kFlags = 4,  // a bit for each field that is true
  kFamily = 26,
  kPort = 28,
  kEpoch = 30,
  kCapturedKinds = 32,
  kPayloadBytes = 34,

  kAddresses = 3,  // holds the event's two addresses, each with kFamily, kIp, kPort and kPath
  kProgram = 5,    // holds the fields of the event's program
  kIp = 11,
  kPath = 13,  // a program's path has this key too
  kLabel = 21,
};

// For a flag that may not be known, and is then left out.
enum KnownFlag : std::uint8_t { kFalse = 1, kTrue };

constexpr bool has_valid_key(const Field& field) {
  const std::uint8_t key = field.numbers.key;
  const std::array<FieldMember, 5> keyless{std::monostate{}, &Event::process, &Event::seq, &Event::time_ns,
                                           &Event::pid};
  if (key == FieldNumbers::kNoKey) return field.decoded || std::ranges::count(keyless, field.member) != 0;
  const std::array taken{kFamily,    kPort,    kEpoch, kCapturedKinds, kPayloadBytes,
                         kAddresses, kProgram, kIp,    kLabel};
  const bool has_length = field.type == FieldType::kAddress || field.type == FieldType::kTextList ||
                          std::holds_alternative<std::string Event::*>(field.member) ||
                          std::holds_alternative<std::string Program::*>(field.member);
  return (key % 2 == 1) == has_length && std::ranges::count(taken, key) == 0;
}
static_assert(std::ranges::all_of(kFields, has_valid_key),
              "each stored field needs a key that is free, and is odd only if the field is text");
static_assert(kKindLimit <= kHeader);

// Each event is written as its difference from the one before it in the block.
struct Previous {
  ProcessId process = 0;
  std::uint64_t seq = 0;
  std::uint64_t time_ns = 0;
  std::uint64_t pid = 0;
};

// Keeps differences near 0 short, whatever their sign. Both wrap around.
constexpr std::uint64_t zigzag(std::uint64_t value) {
  return (value << 1U) ^ (0 - (value >> 63U));
}
constexpr std::uint64_t unzigzag(std::uint64_t value) {
  return (value >> 1U) ^ (0 - (value & 1U));
}

inline void put_varint(std::string& out, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7U) out += static_cast<char>(value | 0x80U);
  out += static_cast<char>(value);
}

inline void put_u32(std::string& out, std::uint32_t value) {
  for (unsigned shift = 0; shift < 32; shift += 8) out += static_cast<char>(value >> shift);
}

inline std::uint32_t get_u32(std::string_view bytes) {
  std::uint32_t value = 0;
  for (unsigned i = 0; i < 4; ++i) value |= std::uint32_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
  return value;
}

// Reads within bounds, or throws Malformed.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes) : at_(bytes.data()), end_(bytes.data() + bytes.size()) {}

  bool done() const { return at_ == end_; }

  [[gnu::always_inline]] std::uint64_t varint() {
    std::uint64_t value = next_byte();
    if (value < 0x80) return value;
    value -= 0x80;
#pragma GCC unroll 9
    for (unsigned shift = 7; shift < 64; shift += 7) {
      const std::uint64_t byte = next_byte();
      value |= (byte & 0x7fU) << shift;
      if (byte < 0x80) return value;
    }
    overrun();
  }

  [[gnu::always_inline]] std::string_view bytes() {
    const std::uint64_t length = varint();
    if (length > static_cast<std::uint64_t>(end_ - at_)) overrun();
    at_ += length;
    return {at_ - length, length};
  }

 private:
  [[noreturn, gnu::cold, gnu::noinline]] static void overrun() {
    throw Malformed("a record is incomplete");
  }

  [[gnu::always_inline]] unsigned char next_byte() {
    if (done()) overrun();
    return static_cast<unsigned char>(*at_++);
  }

  const char* at_;
  const char* end_;
};

}  // namespace riarc::source::format
