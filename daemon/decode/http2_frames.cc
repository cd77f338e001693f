#include "decode/http2_frames.h"

#include <algorithm>

namespace riarc::decode::http2 {
namespace {

enum Flag : std::uint8_t { kEndStream = 1, kAck = 1, kEndHeaders = 4, kPadded = 8, kHasPriority = 32 };

constexpr std::size_t kStreamIdBytes = 4;
constexpr std::size_t kPriorityBytes = 5;
// A longer frame needs the receiver's leave.
constexpr std::size_t kDefaultMaxFrameBytes = 16384;

constexpr std::string_view kBadFrame = "an HTTP/2 connection carried bytes that are not a valid frame";
constexpr std::string_view kBadBlock = "HTTP/2 headers could not be decompressed, or were too large";
constexpr std::string_view kUnseenFrame = "the start of an HTTP/2 frame was not captured";
constexpr std::string_view kUnseenBlock = "HTTP/2 headers were not captured";

std::uint32_t big_endian(std::string_view bytes) {
  std::uint32_t number = 0;
  for (const char byte : bytes) number = number << 8U | static_cast<unsigned char>(byte);
  return number;
}

std::uint32_t stream_id(std::string_view bytes) {
  return big_endian(bytes.substr(0, kStreamIdBytes)) & 0x7fffffffU;
}

// How much of the payload has to be read to make sense of the frame.
std::size_t leading_bytes(const FrameHeader& header) {
  if (header.type == FrameType::kGoAway) return kStreamIdBytes;
  const bool may_pad = header.type == FrameType::kHeaders || header.type == FrameType::kPushPromise;
  return may_pad && (header.flags & kPadded) != 0 ? 1 : 0;
}

// How much lies between that and the header block.
std::size_t bytes_before_block(const FrameHeader& header) {
  if (header.type == FrameType::kPushPromise) return kStreamIdBytes;
  return header.type == FrameType::kHeaders && (header.flags & kHasPriority) != 0 ? kPriorityBytes : 0;
}

// Passes over `left` bytes, captured or not. Returns true when none are left.
bool pass_over(std::size_t& left, Bytes& bytes) {
  const std::size_t seen = std::min(left, bytes.seen.size());
  const std::size_t unseen = std::min<std::uint64_t>(left - seen, bytes.unseen);
  bytes.seen.remove_prefix(seen);
  bytes.unseen -= unseen;
  left -= seen + unseen;
  return left == 0;
}

}  // namespace

FrameHeader FrameHeader::read(std::string_view bytes) {
  return {.length = big_endian(bytes.substr(0, 3)),
          .type = static_cast<FrameType>(bytes[3]),
          .flags = static_cast<std::uint8_t>(bytes[4]),
          .stream = stream_id(bytes.substr(5))};
}

bool FrameHeader::valid() const {
  switch (type) {
    case FrameType::kData:
    case FrameType::kHeaders:
    case FrameType::kPushPromise:
    case FrameType::kContinuation:
      return stream != 0 && length >= leading_bytes(*this) + bytes_before_block(*this);
    case FrameType::kPriority: return stream != 0 && length == kPriorityBytes;
    case FrameType::kReset: return stream != 0 && length == 4;
    case FrameType::kSettings: return stream == 0 && length % 6 == 0;
    case FrameType::kPing: return stream == 0 && length == 8;
    case FrameType::kGoAway: return stream == 0 && length >= 8;
    case FrameType::kWindowUpdate: return length == 4;
    case FrameType::kAltService:
    case FrameType::kOrigin:
    case FrameType::kPriorityUpdate: break;
  }
  return true;
}

bool FrameHeader::convincing() const {
  const auto only = [this](unsigned allowed) { return (flags & ~allowed) == 0 && valid(); };
  switch (type) {
    case FrameType::kData: return only(kEndStream | kPadded);
    case FrameType::kHeaders: return only(kEndStream | kEndHeaders | kPadded | kHasPriority);
    case FrameType::kPushPromise: return only(kEndHeaders | kPadded);
    case FrameType::kContinuation: return only(kEndHeaders);
    case FrameType::kSettings: return only(length == 0 ? kAck : 0);
    case FrameType::kPing: return only(kAck);
    case FrameType::kPriority:
    case FrameType::kReset:
    case FrameType::kGoAway:
    case FrameType::kWindowUpdate: return only(0);
    case FrameType::kAltService: return only(0) && length >= 2;
    case FrameType::kOrigin:
    case FrameType::kPriorityUpdate: return only(0) && stream == 0 && length >= 2;
  }
  return false;
}

bool FrameHeader::has_block() const {
  return type == FrameType::kHeaders || type == FrameType::kPushPromise || type == FrameType::kContinuation;
}

std::optional<Frame> FrameReader::next(Bytes& bytes) {
  do {
    if (!failure_.empty() || (!in_payload_ && !read_head(bytes)) || !read_payload(bytes)) return std::nullopt;
    head_size_ = 0;
    in_payload_ = false;
    first_ = false;
    continued_ = header_.has_block() && (header_.flags & kEndHeaders) == 0;
  } while (continued_);
  if (header_.has_block() && !header_reader_.end_block()) {
    fail(kBadBlock);
    return std::nullopt;
  }
  return frame_;
}

bool FrameReader::read_head(Bytes& bytes) {
  const std::string_view head(head_.data(), head_.size());
  if (!fill_head(kFrameHeaderBytes, bytes)) return false;
  header_ = FrameHeader::read(head);
  if (!may_come_next()) return fail(kBadFrame);
  const std::size_t leading_size = leading_bytes(header_);
  if (!fill_head(kFrameHeaderBytes + leading_size, bytes)) return false;
  const std::string_view leading = head.substr(kFrameHeaderBytes, leading_size);

  const std::size_t rest = header_.length - leading_size;
  before_block_ = header_.has_block() ? bytes_before_block(header_) : rest;
  after_block_ = header_.has_block() ? big_endian(leading) : 0;
  if (before_block_ + after_block_ > rest) return fail(kBadFrame);
  in_block_ = rest - before_block_ - after_block_;
  in_payload_ = true;
  if (continued_) return true;

  const bool may_end = header_.type == FrameType::kData || header_.type == FrameType::kHeaders;
  frame_ = {.type = header_.type,
            .stream = header_.type == FrameType::kGoAway ? stream_id(leading) : header_.stream,
            .ends_stream = may_end && (header_.flags & kEndStream) != 0,
            .empty = header_.length == 0};
  if (header_.has_block()) header_reader_.begin_block();
  return true;
}

bool FrameReader::fill_head(std::size_t size, Bytes& bytes) {
  if (head_size_ >= size) return true;
  const std::size_t count = bytes.seen.copy(head_.data() + head_size_, size - head_size_);
  bytes.seen.remove_prefix(count);
  head_size_ += count;
  if (head_size_ < size && bytes.unseen > 0) return fail(kUnseenFrame);
  return head_size_ == size;
}

bool FrameReader::may_come_next() const {
  if (continued_ != (header_.type == FrameType::kContinuation)) return false;
  if (continued_ && header_.stream != frame_.stream) return false;
  if (from_start_) return header_.valid();
  // If the first header is really part of a body, a great length would hide the frames that follow.
  return header_.convincing() && (!first_ || header_.length <= kDefaultMaxFrameBytes);
}

bool FrameReader::read_payload(Bytes& bytes) {
  if (!pass_over(before_block_, bytes)) return false;
  const std::string_view piece = bytes.seen.substr(0, in_block_);
  bytes.seen.remove_prefix(piece.size());
  in_block_ -= piece.size();
  if (!piece.empty() && !header_reader_.add(piece)) return fail(kBadBlock);
  if (in_block_ > 0 && bytes.unseen > 0) return fail(kUnseenBlock);
  return in_block_ == 0 && pass_over(after_block_, bytes);
}

bool FrameReader::fail(std::string_view why) {
  failure_ = why;
  return false;
}

}  // namespace riarc::decode::http2
