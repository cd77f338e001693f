// A rule that reaches its limit forgets its oldest waiting states. This remembers their keys, in a Bloom
// filter of fixed size, so that the rule is uncertain only about the events that one of them may have
// matched.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "monitor/run/waiting_states.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxWaitingStates = 250'000;
inline constexpr std::size_t kMaxWaitingBytes = std::size_t{256} << 20U;

// Why a rule that has had to forget something is uncertain.
const UncertaintyPtr& limit_reached();

class ForgottenStates {
 public:
  explicit ForgottenStates(const Rule& rule) : states_(rule.states.size()) {}

  void add(const Waiting& waiting, bool expires);
  // Never false for a state that was added. With no key, whether any of that state was.
  bool may_hold(std::size_t state, std::optional<std::uint64_t> key) const;
  // All of them would have expired by now.
  bool is_over(std::uint64_t now_ns) const { return until_ns_ < now_ns; }

 private:
  // With 2 million keys, about one in 6,000 others is taken for one of them.
  static constexpr unsigned kBitsLog2 = 26;
  static constexpr unsigned kBitsPerKey = 4;

  static std::size_t bit(std::uint64_t key, unsigned number) {
    return hash_word(key, number) >> (64 - kBitsLog2);
  }

  std::vector<bool> states_;
  std::vector<bool> bits_ = std::vector<bool>(std::size_t{1} << kBitsLog2);
  std::uint64_t until_ns_ = 0;
};

}  // namespace riarc::monitor
