// HTTP/2 and gRPC. This file recognises a connection, and passes the frames of its two directions to its
// streams.
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "decode/http2_frames.h"
#include "decode/http2_streams.h"
#include "decode/protocol.h"

namespace riarc::decode {
namespace http2 {
namespace {

constexpr std::string_view kPreface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
constexpr Progress kNoPreface{Progress::Next::kLost,
                              "an HTTP/2 client's preface was wrong or was not captured"};
constexpr Progress kTooLarge{Progress::Next::kLost, "an HTTP/2 connection needed more than 1 MiB to follow"};

class Exchange final : public Conversation {
 public:
  Exchange(bool from_start, std::uint32_t last_opened)
      : may_lack_preface_(!from_start),
        client_(from_start),
        server_(from_start),
        streams_(from_start, last_opened) {}

  Progress feed(Role from, Bytes bytes, Findings& findings) override {
    if (from == Role::kClient && !pass_preface(bytes)) return kNoPreface;
    FrameReader& reader = from == Role::kClient ? client_ : server_;
    while (const std::optional<Frame> frame = reader.next(bytes)) {
      if (memory() > kMaxConversationBytes) return kTooLarge;
      if (from == Role::kClient) {
        streams_.from_client(*frame, reader.headers(), findings);
      } else {
        streams_.from_server(*frame, reader.headers(), findings);
      }
    }
    if (!reader.failure().empty()) return {Progress::Next::kLost, reader.failure()};
    return memory() > kMaxConversationBytes ? kTooLarge : Progress{};
  }

  // A client may send PING, SETTINGS and other frames at any time, and their lengths add up to a request's.
  Readiness readiness() const override { return Readiness::kUnknown; }

  std::size_t memory() const override {
    return sizeof(*this) + client_.memory() + server_.memory() + streams_.memory();
  }

 private:
  bool pass_preface(Bytes& bytes) {
    if (may_lack_preface_ && !bytes.seen.empty()) {
      may_lack_preface_ = false;
      if (bytes.seen.front() != kPreface.front()) preface_left_ = {};
    }
    const std::string_view piece = bytes.seen.substr(0, preface_left_.size());
    if (!preface_left_.starts_with(piece)) return false;
    preface_left_.remove_prefix(piece.size());
    bytes.seen.remove_prefix(piece.size());
    return preface_left_.empty() || bytes.unseen == 0;
  }

  bool may_lack_preface_;
  std::string_view preface_left_ = kPreface;
  FrameReader client_;
  FrameReader server_;
  Streams streams_;
};

// Whether the bytes are frames from the middle of a connection. Only a request shows that they are the
// client's.
Match recognise_frames(const Opening& opening) {
  // A first frame is short, so most other protocols are ruled out by their first byte.
  if (opening.bytes.front() != '\0') return Match::kNo;
  FrameReader reader(/*from_start=*/false);
  Bytes bytes{opening.bytes};
  bool convincing = opening.expected;
  while (const std::optional<Frame> frame = reader.next(bytes)) {
    if (frame->type == FrameType::kHeaders) {
      if (reader.headers().status) return Match::kUnreadable;
      if (reader.headers().of_request && frame->stream % 2 == 1) return Match::kYes;
    }
    // An empty frame is mostly zeros, which other binary protocols have too.
    convincing |= !frame->empty || frame->type == FrameType::kSettings;
  }
  if (!reader.failure().empty()) return Match::kNo;
  return convincing && reader.between_frames() ? Match::kUnreadable : Match::kMaybe;
}

Match recognise(const Opening& opening) {
  if (opening.bytes.starts_with(kPreface)) return Match::kYes;
  if (kPreface.starts_with(opening.bytes)) return Match::kMaybe;
  return opening.from_start ? Match::kNo : recognise_frames(opening);
}

std::unique_ptr<Conversation> begin(bool from_start) {
  return std::make_unique<Exchange>(from_start, /*last_opened=*/0);
}

}  // namespace
}  // namespace http2

const ProtocolParser kHttp2Parser{Protocol::kHttp2, http2::recognise, http2::begin};

std::unique_ptr<Conversation> begin_upgraded_http2() {
  return std::make_unique<http2::Exchange>(/*from_start=*/true, /*last_opened=*/1);
}

}  // namespace riarc::decode
