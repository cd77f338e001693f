#include "monitor/run/forgotten_states.h"

#include <fmt/core.h>

namespace riarc::monitor {

const UncertaintyPtr& limit_reached() {
  static const UncertaintyPtr why = make_uncertainty(
      fmt::format("the rule reached its limit of {} waiting states or {} MiB, and had to forget the oldest",
                  kMaxWaitingStates, kMaxWaitingBytes >> 20U));
  return why;
}

void ForgottenStates::add(const Waiting& waiting, bool expires) {
  states_[waiting.state] = true;
  until_ns_ = std::max(until_ns_, expires ? waiting.deadline_ns : UINT64_MAX);
  for (const Waiting::Link& link : waiting.by_key) {
    for (unsigned number = 0; number < kBitsPerKey; ++number) bits_[bit(link.key, number)] = true;
  }
}

bool ForgottenStates::may_hold(std::size_t state, std::optional<std::uint64_t> key) const {
  for (unsigned number = 0; key && number < kBitsPerKey; ++number) {
    if (!bits_[bit(*key, number)]) return false;
  }
  return states_[state];
}

}  // namespace riarc::monitor
