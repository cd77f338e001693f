// What expressions work on. A value may be absent (the event has no such thing) or unknown (it has, but that
// was not captured), so conditions have three results.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "event/address.h"

namespace riarc::monitor {

enum class Truth : std::uint8_t { kFalse, kUnknown, kTrue };

constexpr Truth truth(bool holds) {
  return holds ? Truth::kTrue : Truth::kFalse;
}
constexpr Truth both(Truth a, Truth b) {
  return std::min(a, b);
}
constexpr Truth either(Truth a, Truth b) {
  return std::max(a, b);
}
constexpr Truth opposite(Truth a) {
  return a == Truth::kUnknown ? a : truth(a == Truth::kFalse);
}

// Holds every u64 and every negative exit code, and an IPv6 address.
using Int = __int128;

// Borrows its text or list.
struct Value {
  enum class Tag : std::uint8_t { kAbsent, kUnknown, kInt, kBool, kIp, kText, kList };
  static constexpr Int kUnknownSize = -1;

  Int number = 0;  // of text: its real size
  const void* items = nullptr;
  std::uint32_t captured = 0;
  Tag tag = Tag::kAbsent;
  bool cut = false;  // only the start of the text or list is here

  static Value unknown() { return {.tag = Tag::kUnknown}; }
  static Value of_int(Int value) { return {.number = value, .tag = Tag::kInt}; }
  static Value of_truth(Truth value) {
    return value == Truth::kUnknown ? unknown()
                                    : Value{.number = value == Truth::kTrue ? 1 : 0, .tag = Tag::kBool};
  }
  static Value of_ip(const Ip& ip);
  static Value of_text(std::string_view start, Int size) {
    return {size, start.data(), static_cast<std::uint32_t>(start.size()), Tag::kText,
            size != Int{start.size()}};
  }
  static Value of_text(std::string_view whole) { return of_text(whole, whole.size()); }
  static Value of_list(const std::vector<std::string>& list, bool is_cut) {
    return {.items = &list, .tag = Tag::kList, .cut = is_cut};
  }

  bool absent() const { return tag == Tag::kAbsent; }
  // There is something to read, though it may be cut.
  bool readable() const { return tag > Tag::kUnknown; }
  bool has_items() const { return tag >= Tag::kText; }
  bool uncertain() const { return tag == Tag::kUnknown || cut; }
  std::string_view text() const { return {static_cast<const char*>(items), captured}; }
  const std::vector<std::string>& list() const {
    return *static_cast<const std::vector<std::string>*>(items);
  }
  Value element(Int index) const;
};

// A value that outlives its event.
struct KeptValue {
  explicit KeptValue(const Value& borrowed) : value(borrowed) {
    if (value.has_items()) keep_items();
  }

  Value value;
  std::shared_ptr<const void> storage;

 private:
  [[gnu::noinline]] void keep_items();
};

Truth equal(const Value& a, const Value& b);
// No condition can tell them apart.
bool identical(const Value& a, const Value& b);
std::uint64_t hash_items(std::uint64_t seed, const Value& value);

inline std::uint64_t hash_word(std::uint64_t seed, std::uint64_t word) {
  const auto product =
      static_cast<unsigned __int128>(seed ^ word ^ 0x2545f4914f6cdd1dU) * 0x9e3779b97f4a7c15U;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64U);
}

inline std::uint64_t hash_combine(std::uint64_t seed, const Value& value) {
  if (value.has_items()) return hash_items(seed, value);
  seed = hash_word(seed, static_cast<std::uint64_t>(value.number));
  return hash_word(seed, static_cast<std::uint64_t>(value.number >> 64U));
}

// The bytes that it refers to.
std::size_t weight(const Value& value);
// As the language would write it, safe on a terminal, and shortened if it is long.
std::string show(const Value& value);

}  // namespace riarc::monitor
