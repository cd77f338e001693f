// RE2 over bytes, for text of which only the start may be known. An answer is given only if every possible
// continuation of the text would give the same one.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "monitor/program/value.h"

namespace re2 {
class RE2;
}

namespace riarc::monitor {

inline constexpr std::size_t kMaxRegexBytes = 4096;

class Regex {
 public:
  // Throws Error.
  explicit Regex(const std::string& pattern);
  ~Regex();

  // Whether it matches anywhere in a text, or in some item of a list.
  Truth matches(const Value& value) const;
  // The first group, or else the whole match. Absent if there is none.
  Value capture(const Value& text) const;

  // How many leading bytes always decide each of the two, if any number does.
  std::optional<std::uint64_t> bytes_to_match() const;
  std::optional<std::uint64_t> bytes_to_capture() const;
  // Roughly, and without the caches that matching fills.
  std::size_t compiled_bytes() const;

 private:
  // Where the preferred attempt stops, be that in a match or at the end of the text.
  std::optional<std::size_t> reach(std::string_view start) const;

  std::unique_ptr<re2::RE2> whole_;
  std::unique_ptr<re2::RE2> partial_;  // also succeeds by running out of text; null if it cannot be built
  bool anchored_ = false;
  bool looks_ahead_ = true;
  std::optional<std::uint64_t> longest_;
};

}  // namespace riarc::monitor
