#include "server/verdict_service.h"

#include <gmock/gmock.h>

#include "proto/frame.h"
#include "server/encode.h"
#include "server/heartbeat.h"
#include "tests/unit/server/stored_verdicts.h"

namespace riarc::server {
namespace {

// What an answer has to send now: ids, "-N" for N missed, "|" for caught up and "." for its end.
std::string pull(Answer& answer) {
  std::string text;
  for (;;) {
    v1::Reply reply;
    const Step step = answer(reply);
    if (reply.has_verdict()) text += std::to_string(reply.verdict().id()) + ' ';
    if (reply.has_missed()) text += '-' + std::to_string(reply.missed().count()) + ' ';
    if (reply.has_caught_up()) text += "| ";
    if (step != Step::kMore) return step == Step::kLast ? text + '.' : text;
  }
}

class VerdictServiceTest : public testing::Test, protected test::StoredVerdicts {
 protected:
  std::string listing(const std::function<void(v1::ListVerdicts&)>& refine) {
    wait_until_stored();
    v1::ListVerdicts query;
    refine(query);
    Answer answer = verdicts.list(query);
    return pull(answer);
  }

  void record(int times, Outcome outcome = Outcome::kViolated, std::int64_t unix_ns = store::now_unix_ns()) {
    for (int i = 0; i < times; ++i) verdicts.record(1, unix_ns, {.outcome = outcome});
    wait_until_stored();
  }
};

TEST_F(VerdictServiceTest, FiltersPagesAndCounts) {
  verdicts.record(1, 100, {.monitor = "a", .rule = "r", .outcome = Outcome::kViolated, .pid = 7});
  verdicts.record(1, 150, {.monitor = "a", .rule = "r", .outcome = Outcome::kSatisfied, .pid = 7});
  verdicts.record(1, 200, {.monitor = "b", .rule = "r", .outcome = Outcome::kInconclusive, .pid = 7});
  verdicts.record(1, 300, {.monitor = "a", .rule = "r", .outcome = Outcome::kViolated, .pid = 8});
  EXPECT_EQ(listing([](auto&) {}), "1 2 3 .");
  EXPECT_EQ(listing([](auto& query) { query.set_limit(2); }), "1 2 .");
  EXPECT_EQ(listing([](auto& query) { query.set_after(2); }), "3 .");
  EXPECT_EQ(listing([](auto& query) { query.set_after(3); }), ".");
  EXPECT_EQ(listing([](auto& query) { query.set_monitor("a"); }), "1 3 .");
  EXPECT_EQ(listing([](auto& query) { query.set_monitor("' OR 1 --"); }), ".");
  EXPECT_EQ(listing([](auto& query) { query.set_pid(7); }), "1 2 .");
  EXPECT_EQ(listing([](auto& query) { query.set_since_unix_ns(200); }), "2 3 .");
  EXPECT_EQ(listing([](auto& query) { query.set_outcome(v1::INCONCLUSIVE); }), "2 .");
  EXPECT_EQ(listing([](auto& query) { query.set_outcome(v1::SATISFIED); }), "0 .");
  EXPECT_THROW(listing([](auto& query) { query.set_after(4); }), Refusal);
  EXPECT_THAT(verdicts.counts().at({"a", "r"}), testing::FieldsAre(2, 1, 0, 0, 0));
  EXPECT_THAT(store.counts({"a", "r"}), testing::FieldsAre(2, 1, 0, 0, 0));
  EXPECT_THAT(store.counts({"b", "r"}), testing::FieldsAre(0, 0, 1, 0, 0));
}

TEST_F(VerdictServiceTest, TellsAFollowerExactlyWhatItMissed) {
  store.set_retention({});
  record(1, Outcome::kViolated, 0);
  record(2);
  v1::ListVerdicts query;
  query.set_follow(true);
  Answer follower = verdicts.list(query);
  EXPECT_EQ(pull(follower), "2 3 | ");
  EXPECT_EQ(pull(follower), "");
  store.set_retention({.bytes = 1});
  record(10);
  EXPECT_EQ(pull(follower), "-9 13 ");
  EXPECT_EQ(listing([](auto& from) { from.set_after(10); }), "-2 13 .");
  EXPECT_THAT([&] { verdicts.explain(12); },
              testing::ThrowsMessage<Refusal>(testing::HasSubstr("no longer kept")));
  EXPECT_THAT([&] { verdicts.explain(14); },
              testing::ThrowsMessage<Refusal>(testing::HasSubstr("no verdict 14")));
  verdicts.record(1, store::now_unix_ns(), {.outcome = Outcome::kViolated});
  verdicts.close();
  v1::Reply reply;
  EXPECT_EQ(follower(reply), Step::kMore);
  EXPECT_EQ(reply.verdict().id(), 14U);
  EXPECT_THROW(follower(reply), Refusal);
}

TEST_F(VerdictServiceTest, ALongSearchPausesAndEndsWhereTheStoreDidWhenItBegan) {
  record(3000);
  record(1, Outcome::kInconclusive);
  v1::ListVerdicts query;
  query.set_outcome(v1::INCONCLUSIVE);
  Answer answer = verdicts.list(query);
  EXPECT_EQ(pull(answer), "");
  record(1, Outcome::kInconclusive);
  EXPECT_EQ(pull(answer), "3001 .");
}

TEST_F(VerdictServiceTest, AFollowerOfSatisfiedVerdictsHearsOfThoseThatWereLetGo) {
  v1::ListVerdicts query;
  query.set_follow(true);
  query.set_outcome(v1::SATISFIED);
  Answer follower = verdicts.list(query);
  EXPECT_EQ(pull(follower), "| ");
  record(kKeptSatisfied + 5, Outcome::kSatisfied);
  EXPECT_THAT(pull(follower), testing::StartsWith("-5 0 0 "));
  EXPECT_EQ(store.last_id(), 0U);
}

TEST(Heartbeat, AStuckEngineGivesNoBeatAndARisingLag) {
  std::atomic<bool> stuck = true;
  std::atomic<int> beats = 0;
  const Heartbeat heartbeat(
      [&] {
        stuck.wait(true);
        return 7;
      },
      [&] { ++beats; }, std::chrono::hours(1));
  EXPECT_TRUE(test::eventually([&] { return heartbeat.lag_ns() > 10'000'000; }));
  EXPECT_EQ(beats, 0);
  stuck = false;
  stuck.notify_one();
  EXPECT_TRUE(test::eventually([&] { return beats == 1 && heartbeat.lag_ns() == 7; }));
}

TEST(Encode, FitsTheLargestVerdictAndProcessIntoAFrame) {
  const std::string junk(20000, '\xff');
  const auto program =
      std::make_shared<Program>(Program{junk, junk, junk, std::vector(64, junk.substr(0, 512))});
  const Event event{
      .kind = Kind::kExec,
      .data = junk,
      .addresses = std::make_shared<Addresses>(Addresses{parse_address(junk), parse_address(junk)}),
      .program = program};
  LoggedVerdict logged{.verdict = {.monitor = junk,
                                   .rule = junk,
                                   .program = program,
                                   .ancestors = std::vector(40, Ancestor{1, junk}),
                                   .reason = junk,
                                   .rule_text = junk,
                                   .bindings = std::vector(40, Binding{junk, junk}),
                                   .evidence = std::vector(100, event)}};
  logged.verdict.evidence.front().seq = 1;
  logged.verdict.evidence.back().seq = 100;
  const std::string bytes = encode(logged).SerializeAsString();
  EXPECT_LT(bytes.size(), proto::kMaxFrameBytes - 64);
  v1::Verdict message;
  ASSERT_TRUE(message.ParseFromString(bytes));
  EXPECT_TRUE(message.abridged());
  EXPECT_TRUE(message.program().argv_truncated());
  EXPECT_EQ(message.evidence().begin()->seq(), 1U);
  EXPECT_EQ(message.evidence().rbegin()->seq(), 100U);

  program->argv.assign(100, junk);
  EXPECT_LT(encode(ProcessStatus{.program = program}).ByteSizeLong(), proto::kMaxFrameBytes - 64);
}

}  // namespace
}  // namespace riarc::server
