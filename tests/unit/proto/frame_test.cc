#include "proto/frame.h"

#include <gtest/gtest.h>

#include <random>
#include <vector>

namespace riarc::proto {
namespace {

using namespace std::string_literals;

TEST(Frames, AreALittleEndianLengthAndTheBody) {
  std::string out;
  ASSERT_TRUE(append_frame(out, std::string(0x0182, 'x')));
  EXPECT_EQ(out, "\x82\x01\0\0"s + std::string(0x0182, 'x'));
}

TEST(Frames, SurviveAnyCutOfTheStream) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    std::mt19937 random(seed);
    std::vector<std::string> sent;
    std::string stream;
    for (int i = 0; i < 20; ++i) {
      sent.emplace_back(random() % 3 == 0 ? 0 : random() % 600, static_cast<char>(random()));
      ASSERT_TRUE(append_frame(stream, sent.back()));
    }
    FrameReader reader;
    std::vector<std::string> received;
    for (std::string_view rest = stream; !rest.empty();) {
      const std::string_view piece = rest.substr(0, 1 + random() % (1 + seed * 5));
      rest.remove_prefix(piece.size());
      reader.append(piece);
      while (const auto frame = reader.next()) received.emplace_back(*frame);
    }
    ASSERT_EQ(received, sent) << "seed " << seed;
    EXPECT_FALSE(reader.holds_bytes());
  }
}

TEST(Frames, MayBeAsLargeAsTheLimit) {
  std::string stream;
  EXPECT_FALSE(append_frame(stream, std::string(kMaxFrameBytes + 1, 'x')));
  EXPECT_EQ(stream, "");
  ASSERT_TRUE(append_frame(stream, std::string(kMaxFrameBytes, 'x')));
  FrameReader reader;
  reader.append(stream.substr(0, stream.size() - 1));
  EXPECT_FALSE(reader.next());
  EXPECT_TRUE(reader.holds_bytes());
  reader.append("x");
  EXPECT_EQ(reader.next().value().size(), kMaxFrameBytes);
}

TEST(Frames, OverTheLimitAreRefusedByTheirLengthAlone) {
  FrameReader reader;
  reader.append("\x01\0\0\0a\x01\0\x10\0"s);
  EXPECT_EQ(reader.next(), "a");
  EXPECT_FALSE(reader.next());
  EXPECT_EQ(reader.oversized(), kMaxFrameBytes + 1);
  reader.append("\0\0\0\0"s);
  EXPECT_FALSE(reader.next());
}

}  // namespace
}  // namespace riarc::proto
