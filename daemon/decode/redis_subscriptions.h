// Follows a Redis client's subscriptions by the counts in the server's confirmations. A command gets one
// confirmation for each channel, and only the first is its answer.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "decode/redis_command.h"

namespace riarc::decode::redis {

class Subscriptions {
 public:
  bool any() const {
    return count(Topic::kChannel) + count(Topic::kPattern) + count(Topic::kShardChannel) > 0;
  }

  // A command that names `topics` channels or patterns has had its first confirmation. With none, it ends
  // all subscriptions of its kind.
  void answered(const CommandInfo& command, std::uint32_t topics) {
    command_ = command;
    further_ = (topics > 0 ? topics : count(command.topic)) - 1;
  }

  // Whether this confirmation belongs to a command that is answered already. If so, it is counted off.
  bool take_further(const CommandInfo& confirmed) {
    if (further_ <= 0 || confirmed.effect != command_.effect || confirmed.topic != command_.topic)
      return false;
    --further_;
    return true;
  }
  bool expects_further() const { return further_ > 0; }
  void expect_no_further() { further_ = 0; }

  // Takes a confirmation's count, in which channels and patterns are added together.
  void set_total(Topic topic, std::int64_t total) {
    total = std::clamp<std::int64_t>(total, 0, UINT32_MAX);
    if (topic != Topic::kShardChannel) {
      std::int64_t& other = counts_[index(topic == Topic::kChannel ? Topic::kPattern : Topic::kChannel)];
      other = std::min(other, total);
      total -= other;
    }
    counts_[index(topic)] = total;
  }

 private:
  static std::size_t index(Topic topic) { return static_cast<std::size_t>(topic); }
  std::int64_t count(Topic topic) const { return counts_[index(topic)]; }

  std::array<std::int64_t, 3> counts_{};
  CommandInfo command_;
  std::int64_t further_ = 0;
};

}  // namespace riarc::decode::redis
