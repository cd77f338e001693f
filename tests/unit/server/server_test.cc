// The protocol and the socket, with a handler that needs no kernel.
#include "server/server.h"

#include <gmock/gmock.h>
#include <sys/stat.h>

#include <list>
#include <thread>

#include "client/lib/client.h"
#include "server/answers.h"
#include "server/client_session.h"
#include "server/listener.h"
#include "server/log.h"
#include "tests/support/process.h"
#include "tests/unit/server/stored_verdicts.h"
#include "tests/unit/server/wire.h"

namespace riarc::server {
namespace {

using namespace std::string_literals;
using test::framed;
using test::RawClient;
using testing::HasSubstr;
using testing::ThrowsMessage;

// `processes` never ends, `monitors` is too large, `reload` is held, and `status` tells the peer's pid.
class FakeHandler : public Handler, public test::StoredVerdicts {
 public:
  using StoredVerdicts::StoredVerdicts;

  void admit(const Peer& peer) override {
    if (peer.uid != geteuid()) throw Refusal(v1::Error::DENIED, "not you");
  }

  Answer call(const v1::Request& request, const Peer& peer) override {
    if (request.has_verdicts()) return verdicts.list(request.verdicts());
    if (request.has_unwatch()) throw Error("no \xff\x1b", "a remedy");
    if (request.has_reload()) return [this](v1::Reply&) { return hold ? Step::kHold : Step::kLast; };
    if (request.has_processes()) {
      return [](v1::Reply& reply) {
        reply.mutable_process()->set_pid(1);
        return Step::kMore;
      };
    }
    v1::Reply reply;
    if (request.has_hello()) reply.mutable_greeting()->add_capabilities("fake");
    if (request.has_monitors()) reply.mutable_monitor()->set_scope(std::string(proto::kMaxFrameBytes, 'x'));
    if (request.has_status()) reply.mutable_status()->set_pid(peer.pid);
    return answer_once(reply);
  }

  void stop() override {
    verdicts.record(1, 0, {.rule = "last", .outcome = Outcome::kInconclusive});
    verdicts.close();
  }

  bool hold = true;
};

template <typename Call>
v1::Request request_for(Call* (v1::Request::*call)(), std::uint64_t id = 1) {
  v1::Request request;
  request.set_id(id);
  (request.*call)();
  return request;
}

v1::Request follow_request(std::uint64_t id = 1) {
  v1::Request request = request_for(&v1::Request::mutable_verdicts, id);
  request.mutable_verdicts()->set_follow(true);
  return request;
}

std::string bytes_of(const v1::Request& request) {
  return framed(request.SerializeAsString());
}

class ClientSessionTest : public testing::Test {
 protected:
  std::vector<v1::Reply> say(const std::string& bytes) {
    if (!bytes.empty()) session_.receive(bytes);
    proto::FrameReader reader;
    reader.append(session_.produce());
    std::vector<v1::Reply> replies;
    while (const auto frame = reader.next())
      EXPECT_TRUE(replies.emplace_back().ParseFromString(std::string(*frame)));
    return replies;
  }

  FakeHandler handler_;
  ClientSession session_{handler_, {.uid = geteuid()}};
};

TEST_F(ClientSessionTest, AnswersPipelinedRequestsUnderTheirIds) {
  std::string bytes;
  for (std::uint64_t id = 1; id <= 100; ++id)
    bytes += bytes_of(request_for(&v1::Request::mutable_status, id));
  const auto replies = say(bytes);
  ASSERT_EQ(replies.size(), 100U);
  for (std::uint64_t id = 1; id <= 100; ++id) {
    EXPECT_EQ(replies[id - 1].id(), id);
    EXPECT_FALSE(replies[id - 1].more());
  }
  EXPECT_TRUE(session_.wants_input());
}

TEST_F(ClientSessionTest, AFailedCallLeavesItOpen) {
  const auto failed = say(bytes_of(request_for(&v1::Request::mutable_unwatch, 7)));
  ASSERT_EQ(failed.size(), 1U);
  EXPECT_EQ(failed[0].id(), 7U);
  EXPECT_EQ(failed[0].error().cause(), R"(no \xff\x1b)");
  EXPECT_EQ(failed[0].error().remedy(), "a remedy");
  EXPECT_EQ(say(bytes_of(request_for(&v1::Request::mutable_monitors))).at(0).error().code(),
            v1::Error::LIMIT);
  EXPECT_TRUE(say(bytes_of(request_for(&v1::Request::mutable_status))).at(0).has_status());
}

TEST_F(ClientSessionTest, ALongAnswerComesInBatchesAndStarvesNoOtherCall) {
  session_.receive(bytes_of(request_for(&v1::Request::mutable_processes)));
  EXPECT_LT(session_.produce().size(), kBatchBytes + 64);
  const auto replies = say(bytes_of(request_for(&v1::Request::mutable_status, 2)));
  EXPECT_EQ(std::ranges::count(replies, 2U, &v1::Reply::id), 1);
}

TEST_F(ClientSessionTest, LimitsItsSubscriptions) {
  for (std::uint64_t id = 1; id <= kMaxOpenCalls; ++id)
    EXPECT_TRUE(say(bytes_of(follow_request(id))).at(0).has_caught_up());
  EXPECT_EQ(say(bytes_of(follow_request(99))).at(0).error().code(), v1::Error::LIMIT);
  session_.end_input();
  EXPECT_TRUE(say("").empty());
  EXPECT_TRUE(session_.finished());
}

TEST_F(ClientSessionTest, AHeldAnswerOutlastsTheClientsInput) {
  session_.receive(bytes_of(request_for(&v1::Request::mutable_reload)));
  EXPECT_TRUE(say("").empty());
  session_.end_input();
  EXPECT_TRUE(say("").empty());
  EXPECT_FALSE(session_.finished());
  handler_.hold = false;
  EXPECT_EQ(say("").size(), 1U);
  EXPECT_TRUE(session_.finished());
}

TEST_F(ClientSessionTest, NamesAFrameThatIsCutShort) {
  EXPECT_TRUE(say("\x05\0\0\0xy"s).empty());
  session_.end_input();
  EXPECT_THAT(say("").at(0).error().cause(), HasSubstr("middle of a frame"));
}

TEST_F(ClientSessionTest, TellsAStrangerNothingElse) {
  ClientSession stranger(handler_, {.uid = geteuid() + 1});
  EXPECT_FALSE(stranger.wants_input());
  v1::Reply reply;
  ASSERT_TRUE(reply.ParseFromString(stranger.produce().substr(4)));
  EXPECT_EQ(reply.error().code(), v1::Error::DENIED);
  EXPECT_TRUE(stranger.finished());
}

class SocketTest : public testing::Test {
 protected:
  void TearDown() override { stop(); }

  void start(const ServerLimits& limits = {}) {
    started_ = &server_.emplace(listener_.take_socket(), limits);
    thread_ = std::thread([this] { server_->run(handler_); });
  }

  void stop() {
    if (!thread_.joinable()) return;
    server_->stop();
    thread_.join();
  }

  void expect_service() {
    EXPECT_EQ(client::Client(path_).call(request_for(&v1::Request::mutable_status)).status().pid(), getpid());
  }

  test::TempDir dir_;
  std::string path_ = dir_.path("s");
  Listener listener_{path_};
  std::optional<Server> server_;
  std::atomic<Server*> started_ = nullptr;
  FakeHandler handler_{[this] {
    if (Server* server = started_) server->wake();
  }};
  std::thread thread_;
};

TEST_F(SocketTest, ABadFrameGetsOneErrorAndTheEnd) {
  start();
  const std::vector<std::pair<std::string, std::string>> cases{
      {"\x01\0\x10\0"s, "1048577 bytes is too large"},
      {"GET / HTTP/1.1\r\n\r\n", "too large"},
      {framed("\xff\xff\xff"), "does not hold a request"},
      {framed(""), "has no id"},
  };
  for (const auto& [bytes, cause] : cases) {
    RawClient raw(path_);
    raw.send(bytes + bytes_of(request_for(&v1::Request::mutable_status)));
    const v1::Error error = raw.receive().value().error();
    EXPECT_EQ(error.code(), v1::Error::BAD_FRAME);
    EXPECT_THAT(error.cause(), HasSubstr(cause));
    EXPECT_THAT(error.remedy(), HasSubstr("little-endian length"));
    EXPECT_FALSE(raw.receive());
  }
  expect_service();
}

TEST_F(SocketTest, StuckClientsHoldUpNeitherOthersNorTheStop) {
  start({.drain_time = std::chrono::milliseconds(10)});
  RawClient never_reads(path_);
  never_reads.send(bytes_of(request_for(&v1::Request::mutable_processes)));
  ASSERT_TRUE(never_reads.receive());
  RawClient half_a_frame(path_);
  half_a_frame.send("\x09\0"s);
  expect_service();
  stop();
}

TEST_F(SocketTest, ASilentClientRunsOutOfTime) {
  start({.request_time = std::chrono::milliseconds(10)});
  RawClient silent(path_);
  EXPECT_THAT(silent.receive().value().error().cause(), HasSubstr("no whole request"));
  EXPECT_FALSE(silent.receive());
}

TEST_F(SocketTest, OnlyAnUnfinishedRequestIsTimed) {
  // Both are queued before the server starts, so neither can be late by accident.
  RawClient follower(path_);
  follower.send(bytes_of(follow_request()));
  RawClient half(path_);
  half.send(bytes_of(request_for(&v1::Request::mutable_status)) + "\x09\0"s);
  start({.request_time = std::chrono::milliseconds(100)});
  EXPECT_TRUE(half.receive().value().has_status());
  EXPECT_EQ(half.receive().value().error().code(), v1::Error::LIMIT);
  handler_.verdicts.record(1, 0, {.outcome = Outcome::kViolated});
  EXPECT_TRUE(follower.receive().value().has_caught_up());
  EXPECT_TRUE(follower.receive().value().has_verdict());
}

class ConnectionLimitTest : public SocketTest, public testing::WithParamInterface<ServerLimits> {};

TEST_P(ConnectionLimitTest, RefusesWithAReasonUntilThereIsRoom) {
  start(GetParam());
  std::list<client::Client> clients;
  for (int i = 0; i < 3; ++i) EXPECT_TRUE(clients.emplace_back(path_).supports("fake"));
  EXPECT_THAT([&] { client::Client{path_}; },
              ThrowsMessage<client::Failure>(HasSubstr("too many connections")));
  clients.pop_back();
  EXPECT_TRUE(test::eventually([&] {
    try {
      return !client::Client(path_).supports("other");
    } catch (const client::Failure&) {
      return false;
    }
  }));
}

INSTANTIATE_TEST_SUITE_P(Limits, ConnectionLimitTest,
                         testing::Values(ServerLimits{.connections = 3},
                                         ServerLimits{.connections_per_process = 3}));

TEST_F(SocketTest, AFollowerGetsTheLastVerdictsBeforeTheEnd) {
  start();
  std::vector<std::string> rules;
  const auto follow = [&] {
    client::Client(path_).call(follow_request(), [&](const v1::Reply& reply) {
      if (reply.has_verdict()) rules.push_back(reply.verdict().rule());
      if (reply.has_caught_up()) {
        handler_.verdicts.record(1, 0, {.rule = "first", .outcome = Outcome::kViolated});
      } else if (rules.size() == 1) {
        server_->stop();
      }
    });
  };
  EXPECT_THAT(follow, ThrowsMessage<client::Failure>(HasSubstr("riarcd has stopped")));
  EXPECT_THAT(rules, testing::ElementsAre("first", "last"));
}

TEST_F(SocketTest, AClientGivesUpOnADaemonThatNeverAnswers) {
  EXPECT_THAT([&] { client::Client(path_, std::chrono::milliseconds(10)); },
              ThrowsMessage<client::Failure>(HasSubstr("does not answer")));
}

TEST_F(SocketTest, IsItsOwnersAloneAndHasOneDaemon) {
  EXPECT_EQ(std::filesystem::status(path_).permissions(), std::filesystem::perms{0600});
  EXPECT_THAT([&] { Listener{path_}; }, ThrowsMessage<Error>(HasSubstr("already listening")));
  std::filesystem::remove(path_ + ".lock");
  EXPECT_THAT([&] { Listener{path_}; }, ThrowsMessage<Error>(HasSubstr("already listening")));
  start();
  expect_service();
}

TEST(Listener, ReplacesAStaleSocketAndNothingElse) {
  const test::TempDir dir;
  const std::string path = dir.path("s");
  ASSERT_EQ(proto::SocketAddress::of(path)->bind(proto::Fd(socket(AF_UNIX, SOCK_STREAM, 0))), 0);
  EXPECT_THAT([&] { client::Client{path}; }, ThrowsMessage<client::Failure>(HasSubstr("not running")));
  EXPECT_NO_THROW(Listener{path});
  EXPECT_TRUE(std::filesystem::is_empty(dir.path()));

  dir.write("s", "precious");
  EXPECT_THAT([&] { Listener{path}; }, ThrowsMessage<Error>(HasSubstr("not a socket")));
  EXPECT_EQ(test::read_file(path), "precious");
  EXPECT_THAT([&] { Listener{dir.path(std::string(200, 'x'))}; },
              ThrowsMessage<Error>(HasSubstr("107 bytes")));
}

TEST(LimitedLog, HoldsBackAFloodAndCountsIt) {
  LimitedLog flood("floods");
  const auto start = LimitedLog::Clock::now();
  flush_log();
  testing::internal::CaptureStderr();
  unsigned written = 0;
  for (unsigned i = 0; i < LimitedLog::kLines + 7; ++i)
    written += flood.write(Level::kInfo, "a\nb", start) ? 1 : 0;
  EXPECT_TRUE(flood.write(Level::kInfo, "later", start + LimitedLog::kWindow));
  flush_log();
  EXPECT_THAT(testing::internal::GetCapturedStderr(),
              testing::AllOf(HasSubstr("7 lines about floods were held back"), HasSubstr(R"(a\nb)")));
  EXPECT_EQ(written, LimitedLog::kLines);
}

}  // namespace
}  // namespace riarc::server
