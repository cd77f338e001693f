// Wall-clock times, as users read and type them. All numbers are nanoseconds since 1970.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace riarc::cli {

std::int64_t now_unix_ns();

// "2026-03-01T09:30:00.123456789Z"
std::string rfc3339(std::int64_t unix_ns);
// "2026-03-01 10:30:00.123", in the local zone.
std::string local_time(std::int64_t unix_ns);

// A number and a unit, such as "30s" or "1.5m", from 1 ms to 365 days.
std::optional<std::uint64_t> parse_duration(std::string_view text);

// A span back from now ("90s", "2h"), seconds since 1970 ("@1772357400"), or a date with an optional time
// and zone, as the two functions above write them. With no zone it is local.
std::optional<std::int64_t> parse_time(std::string_view text, std::int64_t now_ns);

}  // namespace riarc::cli
