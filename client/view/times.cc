#include "client/view/times.h"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <chrono>
#include <ctime>
#include <utility>

#include "base/durations.h"

namespace riarc::cli {
namespace {

// The text up to the seconds, and the nanoseconds left over.
std::pair<std::string, std::int64_t> calendar(std::int64_t unix_ns, const char* format, bool local) {
  const std::int64_t fraction = (unix_ns % kSecondNs + kSecondNs) % kSecondNs;
  const std::time_t seconds = unix_ns / kSecondNs - (unix_ns < 0 && fraction != 0 ? 1 : 0);
  std::tm parts{};
  (local ? localtime_r : gmtime_r)(&seconds, &parts);
  std::array<char, 32> text{};
  return {std::string(text.data(), std::strftime(text.data(), text.size(), format, &parts)), fraction};
}

std::optional<std::int64_t> scaled(std::int64_t count, std::int64_t unit, std::int64_t base = 0) {
  std::int64_t result = 0;
  if (__builtin_mul_overflow(count, unit, &result) || __builtin_add_overflow(result, base, &result))
    return {};
  return result;
}

std::optional<std::int64_t> parse_count(std::string_view text, std::int64_t now_ns) {
  const bool absolute = text.starts_with('@');
  std::int64_t count = 0;
  const auto [end, error] = std::from_chars(text.begin() + (absolute ? 1 : 0), text.end(), count);
  if (error != std::errc{} || count < 0) return {};
  const std::string_view unit(end, text.end());
  if (absolute) return unit.empty() ? scaled(count, kSecondNs) : std::nullopt;
  const std::int64_t length = time_unit_ns(unit, kMillisecondNs, kDayNs);
  return length != 0 ? scaled(count, -length, now_ns) : std::nullopt;
}

// Moves `at` past the text if it has this format.
bool take(const char*& at, const char* format, std::tm& parts) {
  std::tm read = parts;
  const char* end = strptime(at, format, &read);
  if (end == nullptr) return false;
  at = end;
  parts = read;
  return true;
}

std::optional<std::int64_t> parse_date(const std::string& text) {
  const char* at = text.c_str();
  std::tm parts{};
  if (!take(at, "%Y-%m-%d", parts)) return {};
  const std::chrono::year_month_day date{std::chrono::year(parts.tm_year + 1900),
                                         std::chrono::month(parts.tm_mon + 1),
                                         std::chrono::day(parts.tm_mday)};
  std::int64_t fraction = 0;
  if ((take(at, "T%H:%M", parts) || take(at, " %H:%M", parts)) && take(at, ":%S", parts) && *at == '.') {
    ++at;
    for (std::int64_t unit = kSecondNs / 10; *at >= '0' && *at <= '9'; unit /= 10, ++at) {
      fraction += (*at - '0') * unit;
    }
  }
  const bool zoned = take(at, "%z", parts);
  if (*at != '\0' || !date.ok()) return {};
  const std::int64_t offset = parts.tm_gmtoff;
  parts.tm_isdst = -1;
  return scaled(zoned ? timegm(&parts) - offset : std::mktime(&parts), kSecondNs, fraction);
}

}  // namespace

std::int64_t now_unix_ns() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

std::string rfc3339(std::int64_t unix_ns) {
  const auto [text, fraction] = calendar(unix_ns, "%Y-%m-%dT%H:%M:%S", false);
  return fmt::format("{}.{:09}Z", text, fraction);
}

std::string local_time(std::int64_t unix_ns) {
  const auto [text, fraction] = calendar(unix_ns, "%Y-%m-%d %H:%M:%S", true);
  return fmt::format("{}.{:03}", text, fraction / 1'000'000);
}

std::optional<std::uint64_t> parse_duration(std::string_view text) {
  double count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count, std::chars_format::fixed);
  const double ns = count * static_cast<double>(time_unit_ns({end, text.end()}, kMillisecondNs, kDayNs));
  const bool in_range = ns >= kMillisecondNs && ns <= 365.0 * kDayNs;
  return error == std::errc{} && in_range ? std::optional(static_cast<std::uint64_t>(ns)) : std::nullopt;
}

std::optional<std::int64_t> parse_time(std::string_view text, std::int64_t now_ns) {
  if (const auto time = parse_count(text, now_ns)) return time;
  return parse_date(std::string(text));
}

}  // namespace riarc::cli
