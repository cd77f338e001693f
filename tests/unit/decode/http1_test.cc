// What the cases cannot show: whether unread bytes would be a request, and how much memory is held.
#include <gtest/gtest.h>

#include "decode/protocol.h"

namespace riarc::decode {
namespace {

class Http1Conversation : public testing::Test, public Findings {
 protected:
  Readiness after(Role from, std::string_view seen, std::uint64_t unseen = 0) {
    EXPECT_EQ(conversation->feed(from, {seen, unseen}, *this).next, Progress::Next::kGoOn);
    return conversation->readiness();
  }

  std::unique_ptr<Conversation> conversation = kHttp1Parser.begin(true);

 private:
  void request(RequestKey, const FoundRequest&) override {}
  void response(RequestKey, const FoundResponse&) override {}
  void answering(RequestKey, Rest) override {}
  void cancel(RequestKey, Role) override {}
  void abandon(RequestKey, std::string_view) override {}
  void missed(std::string_view) override {}
};

TEST_F(Http1Conversation, IsBusyFromTheEndOfARequestToTheEndOfItsAnswer) {
  EXPECT_EQ(after(Role::kClient, "PUT / HTTP/1.1\r\nContent-Length: 1\r\n\r\n"), Readiness::kReading);
  EXPECT_EQ(after(Role::kServer, "HTTP/1.1 100 Continue\r\n\r\n"), Readiness::kReading);
  EXPECT_EQ(after(Role::kClient, "x"), Readiness::kBusy);
  EXPECT_EQ(after(Role::kServer, "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n"), Readiness::kBusy);
  EXPECT_EQ(after(Role::kServer, "", 9), Readiness::kReady);

  EXPECT_EQ(after(Role::kClient, "GET / HTTP/1.1\r\n\r\n"), Readiness::kBusy);
  EXPECT_EQ(after(Role::kServer, "HTTP/1.1 200 OK\r\n", 100), Readiness::kUnknown);
  EXPECT_EQ(after(Role::kClient, "GET / HTTP/1.1\r\nCookie: ", 100), Readiness::kUnknown);
  EXPECT_EQ(after(Role::kServer, "HTTP/1.1 204 None\r\n\r\n"), Readiness::kReady);
}

TEST_F(Http1Conversation, HoldsLittleOfALongHead) {
  after(Role::kClient, "GET / HTTP/1.1\r\nHost: ");
  after(Role::kClient, std::string(2 * kMaxConversationBytes, 'h'));
  EXPECT_LT(conversation->memory(), 16384);
  EXPECT_EQ(after(Role::kClient, "\r\n\r\n"), Readiness::kBusy);
}

}  // namespace
}  // namespace riarc::decode
