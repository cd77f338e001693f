// Cuts one direction of an HTTP/2 connection into frames. It keeps no payload: header blocks go straight to
// the HeaderReader, and the rest is only counted, so it need not have been captured.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "decode/http2_headers.h"
#include "decode/protocol.h"

namespace riarc::decode::http2 {

inline constexpr std::size_t kFrameHeaderBytes = 9;

enum class FrameType : std::uint8_t {
  kData,
  kHeaders,
  kPriority,
  kReset,
  kSettings,
  kPushPromise,
  kPing,
  kGoAway,
  kWindowUpdate,
  kContinuation,
  kAltService,
  kOrigin = 12,
  kPriorityUpdate = 16,
};

struct FrameHeader {
  // `bytes` must hold a whole header.
  static FrameHeader read(std::string_view bytes);

  // Whether its length and stream suit its type. A type that is not known suits any.
  bool valid() const;
  // Whether it also has a known type and only that type's flags. Other bytes seldom pass for such a header.
  bool convincing() const;
  bool has_block() const;

  std::uint32_t length = 0;
  FrameType type = FrameType::kData;
  std::uint8_t flags = 0;
  std::uint32_t stream = 0;
};

// A whole frame. HEADERS and PUSH_PROMISE include their CONTINUATION frames.
struct Frame {
  FrameType type = FrameType::kData;
  std::uint32_t stream = 0;  // for GOAWAY, the last that will be answered
  bool ends_stream = false;
  bool empty = false;
};

class FrameReader {
 public:
  // Unless `from_start`, the first byte may not begin a frame, so every frame has to be convincing.
  explicit FrameReader(bool from_start) : from_start_(from_start), header_reader_(from_start) {}

  // Takes bytes up to the end of the next frame. Returns nothing if they run out first, or on failure.
  std::optional<Frame> next(Bytes& bytes);

  // Why it cannot go on, as in Progress. Empty if it can.
  std::string_view failure() const { return failure_; }
  // Those of the frame that was just returned.
  const Headers& headers() const { return header_reader_.headers(); }
  bool between_frames() const { return head_size_ == 0 && !continued_; }
  std::size_t memory() const { return header_reader_.memory(); }

 private:
  bool read_head(Bytes& bytes);
  bool fill_head(std::size_t size, Bytes& bytes);
  bool may_come_next() const;
  bool read_payload(Bytes& bytes);
  bool fail(std::string_view why);

  bool from_start_;
  bool first_ = true;
  HeaderReader header_reader_;
  std::string_view failure_;

  // The frame's header, and then the padding's length or GOAWAY's stream.
  std::array<char, kFrameHeaderBytes + 4> head_{};
  std::size_t head_size_ = 0;
  FrameHeader header_;
  bool in_payload_ = false;
  // What is left of the payload's three parts.
  std::size_t before_block_ = 0;
  std::size_t in_block_ = 0;
  std::size_t after_block_ = 0;

  Frame frame_;
  bool continued_ = false;  // the header block of `frame_` has not ended
};

}  // namespace riarc::decode::http2
