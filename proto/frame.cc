#include "proto/frame.h"

namespace riarc::proto {
namespace {

constexpr std::size_t kHeaderBytes = 4;

}  // namespace

void FrameReader::append(std::string_view bytes) {
  if (oversized_) return;
  buffer_.erase(0, taken_);
  taken_ = 0;
  buffer_.append(bytes);
}

std::optional<std::string_view> FrameReader::next() {
  const std::string_view rest = std::string_view(buffer_).substr(taken_);
  if (rest.size() < kHeaderBytes) return std::nullopt;
  std::uint32_t length = 0;
  for (std::size_t i = 0; i < kHeaderBytes; ++i) {
    length |= std::uint32_t{static_cast<unsigned char>(rest[i])} << (8 * i);
  }
  if (length > kMaxFrameBytes) oversized_ = length;
  if (oversized_ || rest.size() - kHeaderBytes < length) return std::nullopt;
  taken_ += kHeaderBytes + length;
  return rest.substr(kHeaderBytes, length);
}

bool append_frame(std::string& out, std::string_view body) {
  if (body.size() > kMaxFrameBytes) return false;
  for (std::size_t i = 0; i < kHeaderBytes; ++i) out += static_cast<char>(body.size() >> (8 * i));
  out += body;
  return true;
}

}  // namespace riarc::proto
