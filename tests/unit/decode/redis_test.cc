#include <gtest/gtest.h>

#include "tests/unit/decode/counted_conversation.h"

namespace riarc::test {
namespace {

TEST(Redis, IsBusyUntilTheLastByteOfItsReply) {
  CountedConversation redis(decode::kRedisParser);
  ASSERT_TRUE(redis.client("*2\r\n$3\r\nGET\r\n$1\r\n"));
  EXPECT_EQ(redis->readiness(), decode::Readiness::kReading);
  ASSERT_TRUE(redis.client("a\r\n"));
  EXPECT_EQ(redis->readiness(), decode::Readiness::kBusy);
  ASSERT_TRUE(redis.server("$2\r\na"));
  EXPECT_EQ(redis.responses, 1);
  EXPECT_EQ(redis->readiness(), decode::Readiness::kBusy);
  ASSERT_TRUE(redis.server("b\r\n"));
  EXPECT_EQ(redis->readiness(), decode::Readiness::kReady);
}

TEST(Redis, FollowsADeepPipeline) {
  constexpr int kCommands = 100000;
  CountedConversation redis(decode::kRedisParser);
  for (int count = 0; count < kCommands; ++count) ASSERT_TRUE(redis.client("*2\r\n$3\r\nGET\r\n$1\r\na\r\n"));
  EXPECT_LT(redis->memory(), 4096U);
  for (int count = 0; count < kCommands; ++count) ASSERT_TRUE(redis.server("$-1\r\n"));
  EXPECT_EQ(redis.responses, kCommands);
}

TEST(Redis, GivesUpBeforeItsMemoryLimit) {
  CountedConversation redis(decode::kRedisParser);
  while (redis.client("SUBSCRIBE a\r\n")) ASSERT_LT(redis->memory(), decode::kMaxConversationBytes);
  CountedConversation nested(decode::kRedisParser);
  while (nested.server("*1\r\n")) ASSERT_LT(nested->memory(), decode::kMaxConversationBytes);
}

}  // namespace
}  // namespace riarc::test
