// Cuts a stream of bytes into frames: a 4-byte little-endian length, then that many bytes.
//
// The peer is not trusted. A length is judged before its body arrives, and memory follows the bytes really
// received: a caller that takes every frame between appends holds at most one frame and one append.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace riarc::proto {

inline constexpr std::size_t kMaxFrameBytes = std::size_t{1} << 20U;

class FrameReader {
 public:
  void append(std::string_view bytes);
  // The next whole frame's body, valid until the next call on this reader.
  std::optional<std::string_view> next();

  // The length that next() met, if it is over the limit. The stream cannot be read past it.
  std::optional<std::uint32_t> oversized() const { return oversized_; }
  // Whether bytes are held that next() has not given out.
  bool holds_bytes() const { return taken_ < buffer_.size(); }

 private:
  std::string buffer_;
  std::size_t taken_ = 0;
  std::optional<std::uint32_t> oversized_;
};

// False, with nothing appended, if the body is over the limit.
[[nodiscard]] bool append_frame(std::string& out, std::string_view body);

}  // namespace riarc::proto
