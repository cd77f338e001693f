// Sets of kinds of event.
#pragma once

#include <bit>
#include <cstdint>
#include <initializer_list>

namespace riarc {

enum class Kind : std::uint8_t;

// Kinds are numbered below this, so that a set of them fits one word in memory, in the probes and in
// recordings.
inline constexpr unsigned kKindLimit = 64;

class KindSet {
 public:
  // Visits the kinds in the order of their numbers.
  struct Iterator {
    std::uint64_t rest;

    constexpr Kind operator*() const { return static_cast<Kind>(std::countr_zero(rest)); }
    constexpr void operator++() { rest &= rest - 1; }
    friend constexpr bool operator==(Iterator, Iterator) = default;
  };

  constexpr KindSet() = default;
  constexpr KindSet(std::initializer_list<Kind> kinds) {
    for (const Kind kind : kinds) bits_ |= std::uint64_t{1} << static_cast<unsigned>(kind);
  }
  static constexpr KindSet from_bits(std::uint64_t bits) {
    KindSet set;
    set.bits_ = bits;
    return set;
  }

  constexpr std::uint64_t bits() const { return bits_; }
  constexpr bool empty() const { return bits_ == 0; }
  constexpr bool contains(Kind kind) const { return ((bits_ >> static_cast<unsigned>(kind)) & 1U) != 0; }
  constexpr bool intersects(KindSet other) const { return (bits_ & other.bits_) != 0; }
  constexpr Iterator begin() const { return {bits_}; }
  constexpr Iterator end() const { return {0}; }

  constexpr KindSet operator|(KindSet other) const { return from_bits(bits_ | other.bits_); }
  constexpr KindSet operator&(KindSet other) const { return from_bits(bits_ & other.bits_); }
  constexpr KindSet operator-(KindSet other) const { return from_bits(bits_ & ~other.bits_); }
  constexpr KindSet& operator|=(KindSet other) { return *this = *this | other; }
  friend constexpr bool operator==(KindSet, KindSet) = default;

 private:
  std::uint64_t bits_ = 0;
};

}  // namespace riarc
