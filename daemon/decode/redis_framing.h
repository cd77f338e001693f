// The two pieces that RESP is made of: lines, and strings of a stated length. Each can be read across any
// number of calls, and is copied only if a call ends inside it.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decode/protocol.h"

namespace riarc::decode::redis {

enum class Read : std::uint8_t {
  kDone,
  kMore,  // the bytes are used up
  kMalformed,
  kHidden,  // framing lies in bytes that were not captured
};

inline std::optional<std::int64_t> parse_integer(std::string_view text) {
  std::int64_t value = 0;
  const auto result = std::from_chars(text.data(), text.data() + text.size(), value);
  if (result.ec != std::errc() || result.ptr != text.data() + text.size()) return std::nullopt;
  return value;
}

constexpr char upper_case(char letter) {
  return letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
}

// Whether `text` is the upper-case `word`, in either case.
inline bool is_word(std::string_view text, std::string_view word) {
  return std::ranges::equal(text, word, {}, upper_case);
}

class LineReader {
 public:
  // Reads up to and including a line feed, and keeps the line's first `limit` bytes.
  Read read(Bytes& bytes, std::size_t limit) {
    // Most lines have a few bytes, for which a loop is faster than memchr.
    const auto length = static_cast<std::size_t>(std::ranges::find(bytes.seen, '\n') - bytes.seen.begin());
    const bool ends = length < bytes.seen.size();
    const std::string_view piece = bytes.seen.substr(0, length);
    bytes.seen.remove_prefix(ends ? length + 1 : length);
    if (!unfinished_) {
      kept_.clear();
      has_return_ = false;
    }
    if (!piece.empty()) has_return_ = piece.back() == '\r';
    if (unfinished_ || !ends) {
      kept_.append(piece.substr(0, limit - kept_.size()));
      text_ = kept_;
    } else {
      text_ = piece.substr(0, limit);
    }
    unfinished_ = !ends && !kept_.empty();
    if (!ends) return bytes.unseen == 0 ? Read::kMore : Read::kHidden;
    if (text_.ends_with('\r')) text_.remove_suffix(1);
    return Read::kDone;
  }

  // The line without its ending. It lasts until the next read, and no longer than the bytes do.
  std::string_view text() const { return text_; }
  bool has_return() const { return has_return_; }
  bool unfinished() const { return unfinished_; }
  std::size_t memory() const { return kept_.capacity(); }

 private:
  std::string kept_;
  std::string_view text_;
  bool unfinished_ = false;
  bool has_return_ = false;
};

class BulkReader {
 public:
  // Prepares for a string of `length` bytes and its line ending, of which the first `limit` are wanted.
  void begin(std::uint64_t length, std::size_t limit) {
    length_ = length;
    left_ = length + 2;
    wanted_ = std::min<std::uint64_t>(length, limit);
    kept_.clear();
  }

  Read read(Bytes& bytes) {
    if (left_ == length_ + 2 && bytes.seen.size() >= left_) {
      if (bytes.seen[length_] != '\r' || bytes.seen[length_ + 1] != '\n') return Read::kMalformed;
      text_ = bytes.seen.substr(0, wanted_);
      bytes.seen.remove_prefix(left_);
      return Read::kDone;
    }
    return read_part(bytes);
  }

  // The wanted bytes, up to the first that was not captured. They last as a line's do.
  std::string_view text() const { return text_; }
  bool cut() const { return text_.size() < length_; }
  std::size_t memory() const { return kept_.capacity(); }

 private:
  Read read_part(Bytes& bytes) {
    kept_.append(bytes.seen.substr(0, wanted_ - kept_.size()));
    const std::uint64_t data = std::min<std::uint64_t>(left_ > 2 ? left_ - 2 : 0, bytes.seen.size());
    bytes.seen.remove_prefix(data);
    left_ -= data;
    for (; left_ > 0 && !bytes.seen.empty(); --left_, bytes.seen.remove_prefix(1)) {
      if (bytes.seen.front() != (left_ == 2 ? '\r' : '\n')) return Read::kMalformed;
    }
    if (const std::uint64_t skipped = std::min(left_, bytes.unseen); skipped > 0) {
      left_ -= skipped;
      bytes.unseen -= skipped;
      wanted_ = kept_.size();
    }
    text_ = kept_;
    return left_ == 0 ? Read::kDone : Read::kMore;
  }

  std::uint64_t length_ = 0;
  std::uint64_t left_ = 0;
  std::size_t wanted_ = 0;
  std::string kept_;
  std::string_view text_;
};

}  // namespace riarc::decode::redis
