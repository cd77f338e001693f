#include "server/verdict_book.h"

#include <gmock/gmock.h>

#include "proto/frame.h"
#include "server/encode.h"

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

std::string listing(const VerdictBook& book, const std::function<void(v1::ListVerdicts&)>& refine) {
  v1::ListVerdicts query;
  refine(query);
  Answer answer = book.list(query);
  return pull(answer);
}

void violate(VerdictBook& book, int times) {
  for (int i = 0; i < times; ++i) book.record(1, 0, {.outcome = Outcome::kViolated});
}

TEST(VerdictBook, FiltersAndCounts) {
  VerdictBook book;
  book.record(1, 100, {.monitor = "a", .rule = "r", .outcome = Outcome::kViolated, .pid = 7});
  book.record(1, 150, {.monitor = "a", .rule = "r", .outcome = Outcome::kSatisfied, .pid = 7});
  book.record(1, 200, {.monitor = "b", .rule = "r", .outcome = Outcome::kInconclusive, .pid = 7});
  book.record(1, 300, {.monitor = "a", .rule = "r", .outcome = Outcome::kViolated, .pid = 8});
  EXPECT_EQ(listing(book, [](auto&) {}), "1 2 3 .");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_after(2); }), "3 .");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_after(3); }), ".");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_monitor("a"); }), "1 3 .");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_pid(7); }), "1 2 .");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_since_unix_ns(200); }), "2 3 .");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_outcome(v1::INCONCLUSIVE); }), "2 .");
  EXPECT_EQ(listing(book, [](auto& query) { query.set_outcome(v1::SATISFIED); }), "0 .");
  EXPECT_THROW(listing(book, [](auto& query) { query.set_after(4); }), Refusal);
  EXPECT_THAT(book.counts("a", "r"), testing::FieldsAre(2, 1, 0));
  EXPECT_THAT(book.counts("b", "r"), testing::FieldsAre(0, 0, 1));
  EXPECT_THAT(book.counts("b", "other"), testing::FieldsAre(0, 0, 0));
}

TEST(VerdictBook, TellsAFollowerExactlyWhatItMissed) {
  VerdictBook book({.verdicts = 2});
  violate(book, 3);
  v1::ListVerdicts query;
  query.set_follow(true);
  Answer follower = book.list(query);
  EXPECT_EQ(pull(follower), "-1 2 3 | ");
  EXPECT_EQ(pull(follower), "");
  violate(book, 10);
  EXPECT_EQ(pull(follower), "-8 12 13 ");
  violate(book, 1);
  book.close();
  v1::Reply reply;
  EXPECT_EQ(follower(reply), Step::kMore);
  EXPECT_EQ(reply.verdict().id(), 14U);
  EXPECT_THROW(follower(reply), Refusal);
}

TEST(VerdictBook, AListingEndsWhereTheLogDidWhenItBegan) {
  VerdictBook book({.verdicts = 2});
  violate(book, 2);
  Answer answer = book.list({});
  violate(book, 10);
  EXPECT_EQ(pull(answer), "-2 .");
}

TEST(VerdictBook, KeepsToItsBytesAndLetsNoSatisfiedVerdictPushOutAViolation) {
  VerdictBook book({.verdict_bytes = 25000, .satisfied = 1});
  for (int i = 0; i < 4; ++i)
    book.record(1, 0, {.outcome = Outcome::kViolated, .reason = std::string(10000, 'x')});
  for (int i = 0; i < 100; ++i) book.record(1, 0, {.outcome = Outcome::kSatisfied});
  EXPECT_EQ(listing(book, [](auto&) {}), "-2 3 4 .");
  Answer kept = book.explain(3);
  EXPECT_EQ(pull(kept), "3 .");
  EXPECT_THAT([&] { book.explain(2); },
              testing::ThrowsMessage<Refusal>(testing::HasSubstr("no longer kept")));
  EXPECT_THAT([&] { book.explain(5); }, testing::ThrowsMessage<Refusal>(testing::HasSubstr("no verdict 5")));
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
