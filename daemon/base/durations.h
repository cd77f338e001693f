// The units of time that users write after a number. Each kind of input accepts its own range of them.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string_view>
#include <utility>

namespace riarc {

inline constexpr std::int64_t kMillisecondNs = 1'000'000;
inline constexpr std::int64_t kSecondNs = 1000 * kMillisecondNs;
inline constexpr std::int64_t kHourNs = 3600 * kSecondNs;
inline constexpr std::int64_t kDayNs = 24 * kHourNs;

// The length of a unit such as "ms". Gives 0 if it is no unit, or if its length is outside the range.
constexpr std::int64_t time_unit_ns(std::string_view unit, std::int64_t shortest_ns,
                                    std::int64_t longest_ns) {
  using Unit = std::pair<std::string_view, std::int64_t>;
  constexpr auto kUnits = std::to_array<Unit>({{"ns", 1},
                                               {"us", 1000},
                                               {"ms", kMillisecondNs},
                                               {"s", kSecondNs},
                                               {"m", 60 * kSecondNs},
                                               {"h", kHourNs},
                                               {"d", kDayNs}});
  const auto* found = std::ranges::find(kUnits, unit, &Unit::first);
  return found != kUnits.end() && found->second >= shortest_ns && found->second <= longest_ns ? found->second
                                                                                              : 0;
}

}  // namespace riarc
