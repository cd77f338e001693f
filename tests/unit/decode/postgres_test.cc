#include <gtest/gtest.h>

#include "tests/unit/decode/counted_conversation.h"

namespace riarc::test {
namespace {

using namespace std::string_literals;

class Postgres : public testing::Test {
 protected:
  static std::string message(char type, const std::string& body = "") {
    const std::size_t length = body.size() + 4;
    return std::string{type, 0, 0, static_cast<char>(length / 256), static_cast<char>(length % 256)} + body;
  }
  static std::string parse(const std::string& name, const std::string& sql) {
    return message('P', name + '\0' + sql + "\0\0\0"s);
  }
  static std::string execute(const std::string& name) {
    return message('B', '\0' + name + std::string(7, '\0')) + message('E', std::string(5, '\0'));
  }

  void SetUp() override {
    ASSERT_TRUE(postgres_.client("\0\0\0\x10\0\3\0\0user\0a\0\0"s));
    ASSERT_TRUE(postgres_.server(message('Z', "I")));
  }

  CountedConversation postgres_{decode::kPostgresParser};
};

TEST_F(Postgres, AnAnswerBeginsAtItsFirstRow) {
  EXPECT_EQ(postgres_->readiness(), decode::Readiness::kReady);
  ASSERT_TRUE(postgres_.client(message('Q', "table t\0"s)));
  ASSERT_TRUE(postgres_.server(message('T', "\0\0"s)));
  EXPECT_EQ(postgres_.begun, 0);
  ASSERT_TRUE(postgres_.server(message('D', std::string(100, '\0')).substr(0, 10)));
  EXPECT_EQ(postgres_.begun, 1);
  EXPECT_EQ(postgres_.responses, 0);
  EXPECT_EQ(postgres_->readiness(), decode::Readiness::kBusy);
}

TEST_F(Postgres, AnAnswerBeginsWithEachKindOfCopy) {
  for (const char type : {'G', 'H', 'W'}) {
    const int before = postgres_.begun;
    ASSERT_TRUE(postgres_.client(message('Q', "copy\0"s)));
    ASSERT_TRUE(postgres_.server(message(type, "\0\0\0"s)));
    EXPECT_EQ(postgres_.begun, before + 1) << type;
    ASSERT_TRUE(postgres_.server(message('C', "COPY 0\0"s) + message('Z', "I")));
  }
  EXPECT_EQ(postgres_.responses, 3);
}

TEST_F(Postgres, ForgetsTheStatementsUnusedForLongest) {
  ASSERT_TRUE(postgres_.client(parse("used", "BEGIN")));
  for (int count = 0; count < 1000; ++count) {
    ASSERT_TRUE(postgres_.client(parse(std::to_string(count), std::string(2000, 'x')) + execute("used") +
                                 message('S')));
    ASSERT_EQ(postgres_.last_target, "BEGIN");
    ASSERT_LT(postgres_->memory(), decode::kMaxConversationBytes);
    if (count == 0) {
      ASSERT_TRUE(postgres_.server(message('1')));
    }
    ASSERT_TRUE(postgres_.server(message('1') + message('2') + message('C', "BEGIN\0"s) + message('Z', "T")));
  }
  ASSERT_TRUE(postgres_.client(execute("0") + message('S')));
  EXPECT_EQ(postgres_.last_target, "");
}

TEST_F(Postgres, GivesUpBeforeItsMemoryLimit) {
  while (postgres_.client(parse("", std::string(500, 'x')) + execute(""))) {
    ASSERT_LT(postgres_->memory(), decode::kMaxConversationBytes);
  }
  // No Sync was sent, so none of them is sure to be owed an answer.
  EXPECT_GT(postgres_.requests, 0);
  EXPECT_EQ(postgres_.doubted, postgres_.requests);
}

}  // namespace
}  // namespace riarc::test
