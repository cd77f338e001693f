// 64-bit digests of states. Among a million states of one script, two collide with odds below 1 in 10^7.
#pragma once

#include <cstdint>

#include "source/sequencer.h"
#include "tracer/tracer.h"

namespace riarc::explore {

// Depends on the order of the values. Digests of the members of a set are added up instead.
template <typename... Values>
constexpr std::uint64_t digest(Values... values) {
  std::uint64_t state = 0;
  const auto mix = [&](std::uint64_t value) {
    state = (state + 0x9e3779b97f4a7c15 + value) * 0xbf58476d1ce4e5b9;
    state = (state ^ (state >> 32U)) * 0x94d049bb133111eb;
    state ^= state >> 29U;
  };
  (mix(static_cast<std::uint64_t>(values)), ...);
  return state;
}

std::uint64_t fingerprint(const Detach& request);
// Leaves out the dispatcher of one that has not started: that is where the routes to its subject begin.
std::uint64_t fingerprint(const tracer::Tracer& tracer);
// Leaves out the settled time, which the caller knows.
std::uint64_t fingerprint(const source::Sequencer& sequencer);

}  // namespace riarc::explore
