// What the cases in cases/http2.txt cannot state: clocks, unknown outcomes, and limits that take many frames.
#include <gtest/gtest.h>

#include <string>

#include "decode/decoders.h"
#include "decode/http2_streams.h"
#include "event/request_clock.h"
#include "tests/unit/decode/replay.h"

namespace riarc::test {
namespace http2 {
namespace {

using decode::http2::FrameType;

constexpr char kEndStream = 1;
constexpr char kEndHeaders = 4;
constexpr std::string_view kPreface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
// These are header fields, as HPACK writes them.
const std::string kPostRoot = "\x83\x84";
const std::string kStatus200 = "\x88";
const std::string kGrpc = "\x0f\x10\x10" + std::string("application/grpc");
const std::string kNewestEntry = "\xbe";

Move frame(Role from, FrameType type, char flags, std::size_t stream, const std::string& payload) {
  const auto byte = [](std::size_t number, unsigned index) {
    return static_cast<char>(number >> (8 * index));
  };
  const std::string header{
      0, byte(payload.size(), 1), byte(payload.size(), 0), static_cast<char>(type), flags, 0,
      0, byte(stream, 1),         byte(stream, 0)};
  return {.from = from, .seen = header + payload};
}

Move headers(Role from, std::size_t stream, const std::string& block, char flags = 0) {
  return frame(from, FrameType::kHeaders, static_cast<char>(kEndHeaders | flags), stream, block);
}

Exchange from_start() {
  return {.moves = {{.seen = std::string(kPreface)}}};
}

Results served(const Exchange& exchange) {
  decode::Decoders decoders(request_options());
  return replay(exchange, Role::kServer, decoders);
}

TEST(Http2, TheClockOfAGrpcCallRestartsAtAMessage) {
  Exchange exchange = from_start();
  exchange.moves.push_back(headers(Role::kClient, 1, kPostRoot + kGrpc, kEndStream));
  exchange.moves.push_back(headers(Role::kServer, 1, kStatus200 + kGrpc));
  const Results before = served(exchange);
  ASSERT_EQ(before.events.size(), 1U);
  EXPECT_FALSE(before.events[0].request->clock->restarted_ns != 0);

  exchange.moves.push_back(frame(Role::kServer, FrameType::kData, 0, 1, "message"));
  const Results after = served(exchange);
  ASSERT_EQ(after.events.size(), 1U);
  EXPECT_TRUE(after.events[0].request->clock->restarted_ns != 0);
}

TEST(Http2, AJoinedConnectionSaysWhetherACallFailedOnlyIfThatIsKnown) {
  const auto failed = [](const std::string& request, const std::string& answer) {
    const Results results = served({.joined = true,
                                    .moves = {headers(Role::kClient, 9, request, kEndStream),
                                              headers(Role::kServer, 9, answer, kEndStream)}});
    EXPECT_EQ(results.events.size(), 2U);
    return results.events.at(1).failed;
  };
  EXPECT_EQ(failed(kPostRoot, kStatus200), false);
  EXPECT_EQ(failed(kPostRoot, kNewestEntry), std::nullopt);
  // The entries may be gRPC's content type and status.
  EXPECT_EQ(failed(kPostRoot + kNewestEntry, kStatus200 + kNewestEntry), std::nullopt);
  EXPECT_EQ(failed(kPostRoot + kGrpc, kStatus200 + kNewestEntry), std::nullopt);
}

TEST(Http2, AStreamPastTheLimitIsMissedAndTheOthersGoOn) {
  Exchange exchange = from_start();
  for (std::size_t index = 0; index <= decode::http2::kMaxStreams; ++index) {
    exchange.moves.push_back(headers(Role::kClient, 2 * index + 1, kPostRoot, kEndStream));
  }
  exchange.moves.push_back(headers(Role::kServer, 1, kStatus200, kEndStream));
  std::vector<std::string> expected(decode::http2::kMaxStreams, "request POST /");
  expected.insert(expected.end(), {"doubt", "response POST / status=200"});
  EXPECT_EQ(served(exchange).lines, expected);
}

TEST(Http2, UnfinishedUploadsAreLimitedByTheirSize) {
  // The path has 1,000 bytes. It enters the table, so each further stream takes two bytes to ask for it.
  Exchange exchange = from_start();
  exchange.moves.push_back(headers(Role::kClient, 1, "\x83\x44\x7f\xe9\x06" + std::string(1000, '/')));
  for (std::size_t index = 1; index <= decode::http2::kMaxStreamsMemory / 1000; ++index) {
    exchange.moves.push_back(headers(Role::kClient, 2 * index + 1, "\x83" + kNewestEntry));
  }
  exchange.moves.push_back(frame(Role::kClient, FrameType::kData, kEndStream, 3, ""));
  EXPECT_EQ(served(exchange).lines,
            (std::vector<std::string>{"doubt", "request POST " + std::string(1000, '/')}));
}

}  // namespace
}  // namespace http2
}  // namespace riarc::test
