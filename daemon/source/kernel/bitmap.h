// The bitmaps in which probes mark rings and slots.
#pragma once

#include <linux/types.h>

#include <atomic>
#include <bit>
#include <cstdint>
#include <span>

namespace riarc::source {

// Clears each set bit before visiting its index, so a mark made meanwhile is kept for the next call.
template <typename Visit>
void take_bits(std::span<__u64> words, Visit visit) {
  for (std::uint32_t i = 0; i < words.size(); ++i) {
    const std::atomic_ref word(words[i]);
    if (word.load() == 0) continue;
    for (__u64 bits = word.exchange(0); bits != 0; bits &= bits - 1) visit(i * 64 + std::countr_zero(bits));
  }
}

inline void set_bit(std::span<__u64> words, std::uint32_t index) {
  std::atomic_ref(words[index / 64]) |= __u64{1} << (index % 64);
}

inline bool any_bit(std::span<__u64> words) {
  for (__u64& word : words) {
    if (std::atomic_ref(word).load() != 0) return true;
  }
  return false;
}

}  // namespace riarc::source
