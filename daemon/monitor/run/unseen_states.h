// For a late instance: the states that each channel may be in because of events from before riarc attached.
//
// At first a channel may be in any state. The events on it rule states out: once a server has sent an answer,
// it is no longer reading that request. A channel that is not listed here may be in any, so forgetting is
// safe.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>

namespace riarc::monitor {

class UnseenStates {
 public:
  static constexpr std::size_t kMaxChannels = 262'144;
  static constexpr std::uint64_t kAny = UINT64_MAX;

  // A bit for each state.
  std::uint64_t of(std::uint64_t channel) const {
    const auto found = by_channel_.find(channel);
    return found != by_channel_.end() ? found->second : kAny;
  }

  void set(std::uint64_t channel, std::uint64_t states) {
    if (by_channel_.size() == kMaxChannels) by_channel_.clear();
    by_channel_[channel] = states;
  }

  void forget(std::uint64_t channel) { by_channel_.erase(channel); }
  void clear() { by_channel_.clear(); }

 private:
  boost::unordered_flat_map<std::uint64_t, std::uint64_t> by_channel_;
};

}  // namespace riarc::monitor
