// The lines of a text file as UTF-8, whatever its encoding (base/encoding.h) and line endings.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/encoding.h"
#include "source/recording/input.h"

namespace riarc::source {

class LineReader {
 public:
  static constexpr std::size_t kMaxLineBytes = std::size_t{1} << 20U;

  explicit LineReader(Input& input) : input_(input) {}

  // The next line that is not blank, without its ending, valid until the next call. Throws Malformed if it
  // is too long.
  std::optional<std::string_view> next();
  // The number of the line that next() last gave, from 1.
  std::uint64_t number() const { return number_; }
  // True if the file ends within that line.
  bool unfinished() const { return unfinished_; }

 private:
  std::size_t find_ending();

  Input& input_;
  TextDecoder decoder_;
  std::string text_;
  std::size_t taken_ = 0;
  std::uint64_t number_ = 0;
  bool at_end_ = false;
  bool unfinished_ = false;
};

}  // namespace riarc::source
