// What a rule keeps follows what is alive, and a rule that reaches its limit goes on.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "monitor/run/instance.h"
#include "tests/unit/monitor/harness.h"

namespace riarc::monitor::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

const std::string kGreeted = "send(channel: c) requires recv(channel == c)";
constexpr std::uint64_t kMany = 3 * ClosedChannels::kClosesToWait;

class Memory : public testing::Test {
 protected:
  void start(const std::string& rule, const std::string& scope = "process any") {
    runner_.emplace(compile(fmt::format("monitor m for {} {{ rule r: {} }}", scope, rule)));
    runner_->observe("0 1 exec /a");
  }

  // A close is final unless it is said not to be.
  void on(Kind kind, std::uint64_t channel, const std::shared_ptr<const Addresses>& ends = nullptr,
          bool is_final = true) {
    runner_->observe({.process = 1,
                      .time_ns = time_ns_ += 1000,
                      .pid = 1,
                      .kind = kind,
                      .transport = transport_,
                      .is_final = is_final,
                      .channel = channel,
                      .addresses = ends});
  }

  void serve(std::uint64_t count) {
    for (const std::uint64_t end = next_ + count; next_ < end; ++next_) {
      for (const Kind kind : {Kind::kAccept, Kind::kRecv, Kind::kSend, Kind::kClose}) on(kind, next_);
    }
  }

  std::size_t waiting() {
    const std::string reason = runner_->partition_of(1).pending().at(0).reason;
    const std::size_t at = reason.find("with ");
    return at == std::string::npos ? 0 : std::stoul(reason.substr(at + 5));
  }

  std::vector<Outcome> outcomes() {
    runner_->observe({.process = 1, .time_ns = time_ns_, .pid = 1, .kind = Kind::kExit});
    std::vector<Outcome> all;
    for (const Verdict& verdict : runner_->verdicts) all.push_back(verdict.outcome);
    return all;
  }

  static std::shared_ptr<const Addresses> ends(std::string_view local, std::string_view remote) {
    return std::make_shared<const Addresses>(Addresses{parse_address(local), parse_address(remote)});
  }

  std::optional<MonitorRunner> runner_;
  Transport transport_ = Transport::kTcp;
  std::uint64_t time_ns_ = 0;
  std::uint64_t next_ = 100;
  const std::shared_ptr<const Addresses> client_ = ends("127.0.0.1:4000", "127.0.0.1:80");
  const std::shared_ptr<const Addresses> server_ = ends("127.0.0.1:80", "127.0.0.1:4000");
};

TEST_F(Memory, ClosedConnectionsAreDroppedAndTheBadOneIsStillFound) {
  for (const std::string& rule :
       {kGreeted, std::string("machine { always { recv(channel: c) -> Greeted(c) "
                              "send(not Greeted(channel)) -> fail } state Greeted(c) {} }")}) {
    start(rule);
    serve(kMany);
    EXPECT_EQ(waiting(), ClosedChannels::kClosesToWait);
    on(Kind::kSend, 1);
    EXPECT_THAT(outcomes(), ElementsAre(Outcome::kViolated));
  }
}

TEST_F(Memory, WhatCanComeAgainIsKept) {
  start(kGreeted);
  const std::vector<Transport> transports{Transport::kTcp, Transport::kPipe, Transport::kUdp,
                                          Transport::kUnix};
  for (std::size_t i = 0; i < transports.size(); ++i) {
    transport_ = transports[i];
    on(Kind::kRecv, 1 + i, i == 3 ? ends("/a", "/b") : nullptr);
    for (int end = 0; end < 2; ++end) on(Kind::kClose, 1 + i, nullptr, transport_ != Transport::kTcp);
  }
  transport_ = Transport::kTcp;
  serve(kMany);
  for (std::size_t i = 0; i < transports.size(); ++i) on(Kind::kSend, 1 + i);
  EXPECT_THAT(outcomes(), ElementsAre(Outcome::kSatisfied));
}

TEST_F(Memory, AConnectionLastsWhileEitherEndIsInTheInstance) {
  start(kGreeted);
  on(Kind::kConnect, 1, client_);
  on(Kind::kRecv, 1, server_);
  on(Kind::kClose, 1, client_);
  serve(kMany);
  on(Kind::kSend, 1, server_);
  on(Kind::kClose, 1, server_);
  serve(kMany);
  EXPECT_EQ(waiting(), ClosedChannels::kClosesToWait);
  EXPECT_THAT(outcomes(), ElementsAre(Outcome::kSatisfied));
}

TEST_F(Memory, AnEndThatTurnsUpAfterTheDropIsNoViolation) {
  start(kGreeted);
  for (const Kind kind : {Kind::kConnect, Kind::kRecv, Kind::kClose}) on(kind, 1, client_);
  serve(kMany);
  on(Kind::kSend, 1, server_);
  EXPECT_THAT(outcomes(), ElementsAre(Outcome::kInconclusive));
}

TEST_F(Memory, AnObligationOutlivesItsConnection) {
  start("after recv(channel: c, channel == 1) expect send(channel == c) rule s: " + kGreeted);
  on(Kind::kRecv, 1);
  on(Kind::kClose, 1);
  serve(kMany);
  EXPECT_THAT(outcomes(), ElementsAre(Outcome::kViolated, Outcome::kSatisfied));
}

TEST_F(Memory, WhatWaitsOnAProcessEndsWithIt) {
  start("after recv(process: p) never send(process == p)", "tree root");
  for (const char* line : {"1 1 fork 2", "2 2 recv 1 flow=1", "3 1 recv 1 flow=1", "4 2 exit"})
    runner_->observe(line);
  runner_->advance(50 * kMsNs);
  EXPECT_EQ(waiting(), 1);
}

TEST_F(Memory, AWindowHoldsOnlyWhatIsInIt) {
  for (const std::string& rule :
       {kGreeted + " within 100us",
        std::string("after recv(channel: c) never send(channel == c) within 100us")}) {
    start(rule);
    for (std::uint64_t channel = 1; channel < 1000; ++channel) on(Kind::kRecv, channel);
    EXPECT_EQ(waiting(), 101);
  }
}

TEST_F(Memory, PastTheLimitOnlyWhatWasForgottenIsUncertain) {
  start(kGreeted);
  for (std::uint64_t channel = 2; channel < kMaxWaitingStates + 1000; ++channel) on(Kind::kRecv, channel);
  on(Kind::kSend, kMaxWaitingStates);
  EXPECT_EQ(waiting(), kMaxWaitingStates);
  EXPECT_THAT(runner_->verdicts, IsEmpty());
  on(Kind::kSend, 2);
  on(Kind::kSend, 3);
  on(Kind::kSend, 1);
  EXPECT_THAT(outcomes(), ElementsAre(Outcome::kViolated, Outcome::kInconclusive));
  EXPECT_THAT(runner_->verdicts.at(1).reason, HasSubstr("limit"));
}

TEST_F(Memory, ForgottenCountsMatterOnlyWithinTheirWindow) {
  for (const bool waits : {false, true}) {
    start("at most 2 recv(channel: c) per 1s by c");
    for (std::uint64_t channel = 1; channel < kMaxWaitingStates + 3; ++channel) on(Kind::kRecv, channel);
    if (waits) time_ns_ += 1000 * kMsNs;
    on(Kind::kRecv, 1);
    on(Kind::kRecv, 1);
    EXPECT_THAT(outcomes(), ElementsAre(waits ? Outcome::kSatisfied : Outcome::kInconclusive));
  }
}

}  // namespace
}  // namespace riarc::monitor::test
