// The engine's counters under the names that users see.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "engine/status.h"

namespace riarc::cli {

struct NamedCounter {
  std::string_view name;
  std::uint64_t Counters::*member;
};

inline constexpr auto kCounters = std::to_array<NamedCounter>({
    {"processes", &Counters::processes},
    {"events", &Counters::events},
    {"lost", &Counters::lost},
    {"routed", &Counters::routed},
    {"tracers_created", &Counters::tracers_created},
    {"tracers_live", &Counters::tracers_live},
    {"violations", &Counters::violations},
    {"violated", &Counters::violated},
    {"satisfied", &Counters::satisfied},
    {"inconclusive", &Counters::inconclusive},
    {"processes_live", &Counters::processes_live},
    {"routes_live", &Counters::routes_live},
    {"rings_live", &Counters::rings_live},
    {"ring_bytes", &Counters::ring_bytes},
    {"spilled", &Counters::spilled},
    {"tracer_faults", &Counters::tracer_faults},
});

}  // namespace riarc::cli
