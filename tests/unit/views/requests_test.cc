// `riarc requests`, and the requests in `export` and `report`, on typed traces.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <map>

#include "client/report/tracks.h"
#include "client/requests/groups.h"
#include "client/requests/spans.h"
#include "tests/support/process.h"
#include "tests/unit/views/served.h"
#include "tests/unit/views/typed.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::AllOf;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

class Requests : public testing::Test {
 protected:
  Result riarc(const Command& words, const Served& served) const {
    return run(Command{kRiarc} + words + Command{dir_.write("trace", served.lines())});
  }
  std::vector<json> listed(const Served& served) const {
    return json_lines(riarc({"requests", "--json"}, served).out);
  }
  json summary(const Served& served) const {
    const std::vector<json> lines = listed(served);
    return lines.at(lines.size() - 1).at("summary");
  }

  TempDir dir_;
};

TEST_F(Requests, AreListedAsTheyEndAndThenSummedUp) {
  const Result result = riarc({"requests"}, one_of_each_outcome());
  EXPECT_THAT(result, FieldsAre(0, testing::_, ""));
  for (const char* line :
       {"0.003000 +1 http1 +server 127.0.0.1:40001 +2 ms  200 +GET /a\\?x=1\n",
        "40 ms  500 +GET /a\\?x=2  \\(first unread for 30 ms\\)\n",
        "47 ms  cancelled by server GET /dropped\n", "\nhttp1 +server +2 +1 +0 +2 ms +40 ms +40 ms  GET /a\n",
        "\nhttp1 +server +1 +0 +1 +- +- +-  GET /hung\n",
        "Cancelled before any answer:\n[^\n]+\n47 ms [^\n]+GET /dropped  \\(cancelled by server\\)\n\n",
        "Still unanswered:\n[^\n]+\n96 ms [^\n]+:40004  GET /hung\n\n",
        "4 requests: 2 answered \\(1 with an error\\), 1 cancelled, 1 still unanswered.\n$"})
    EXPECT_THAT(result.out, ContainsRegex(line));
}

TEST_F(Requests, InJsonAreTheEventsAndASummary) {
  const std::vector<json> lines = listed(one_of_each_outcome());
  std::vector<json> events =
      json_lines(riarc({"events", "--json", "--with", "requests"}, one_of_each_outcome()).out);
  std::erase_if(events,
                [](const json& event) { return event["kind"] != "response" && event["kind"] != "cancel"; });
  ASSERT_EQ(lines.size(), 5U);
  EXPECT_EQ(std::vector(lines.begin(), lines.begin() + 3), events);
  EXPECT_EQ(json({lines[3]["kind"], lines[3]["target"], lines[3]["age"]}),
            json({"request", "/hung", 96'000'000}));
  const json& totals = lines[4].at("summary");
  EXPECT_EQ(totals["requests"], 4);
  EXPECT_EQ(totals["table"][0],
            json::parse(R"({"protocol": "http1", "role": "server", "method": "GET", "target": "/a",
      "count": 2, "answered": 2, "errors": 1, "cancelled": 0, "unanswered": 0, "unknown": 0,
      "p50": 2000000, "p99": 40000000, "slowest": 40000000})"));
}

TEST_F(Requests, WhoseAnswerMayBeLostAreNotCalledUnanswered) {
  const std::string query = "AAEBAAABAAAAAAAAAWEAAAEAAQ==";
  Served served;
  served.ask(1, 1, "/a").add(2, 2, "send", {{"transport", "udp"}, {"data", {{"base64", query}}}});
  EXPECT_EQ(summary(served)["unanswered"], 2);
  const json totals = summary(served.add(3, 0, "gap"));
  EXPECT_EQ(json({totals["requests"], totals["unanswered"], totals["unknown"]}), json({2, 0, 2}));
  EXPECT_THAT(riarc({"requests"}, served),
              FieldsAre(0, Not(HasSubstr("unanswered")), HasSubstr("may have been missed")));
}

TEST_F(Requests, OverTlsGiveAWarning) {
  Served served;
  served.add(1, 1, "accept").add(1, 1, "recv", {{"data", "\x16\x03\x01\x01\x01hello"}});
  EXPECT_THAT(riarc({"requests"}, served), FieldsAre(0, "No request was seen.\n", HasSubstr("TLS")));
  EXPECT_THAT(riarc({"report"}, served).out, HasSubstr("uses TLS"));
}

TEST_F(Requests, ThatNobodyReadsAreListedOnceHoweverManyStallsTellOfThem) {
  Served served;
  served.add(0, 1, "accept");
  for (std::uint64_t ms = 1; ms <= 300; ++ms) {
    served.add(ms, 1, "stall",
               {{"what", "unread"}, {"call", "recv"}, {"bytes", 19}, {"waited", ms * 1'000'000}});
    served.add(ms, 2, "backlog");
  }
  EXPECT_THAT(riarc({"requests"}, served).out,
              ContainsRegex("not read:\n[^\n]+\n300 ms [^\n]+unread: 19 bytes\n\n"));
  for (const char* picture : {"graph", "report", "export"}) {
    EXPECT_THAT(riarc({picture}, served),
                FieldsAre(0, AllOf(Not(HasSubstr("\"stall\"")), Not(HasSubstr("\"backlog\""))), ""));
  }
  EXPECT_THAT(riarc({"export"}, served).out, HasSubstr(R"("outcome":"unread")"));
  EXPECT_EQ(summary(served.add(301, 1, "recv", {{"data", "GET / HTTP/1.1\r\n\r\n"}}))["unread"], 0);
}

TEST_F(Requests, KeepHostileTextAsText) {
  Served served;
  const std::string key = "</script><img/src=x>\x1b[2J\xe2\x80\xae";
  served.add(1, 1, "accept")
      .add(1, 1, "recv", {{"data", fmt::format("*2\r\n$3\r\nGET\r\n${}\r\n{}\r\n", key.size(), key)}});
  for (const Command& words :
       {Command{"requests"}, Command{"requests", "--json"}, Command{"export"}, Command{"report"}}) {
    const std::string out = riarc(words, served).out;
    EXPECT_THAT(out, HasSubstr("img/src=x"));
    EXPECT_TRUE(is_inert(out)) << words.back();
  }
  EXPECT_THAT(riarc({"report"}, served).out, Not(HasSubstr("<img")));
}

TEST_F(Requests, NeedOneSourceAndOverwriteNoTrace) {
  const std::string trace = dir_.write("t", one_of_each_outcome().lines());
  EXPECT_THAT(run({kRiarc, "requests"}), FieldsAre(125, "", HasSubstr("give one of these")));
  EXPECT_THAT(run({kRiarc, "requests", trace, "--", "true"}),
              FieldsAre(2, "", HasSubstr("give one of these")));
  EXPECT_THAT(run({kRiarc, "requests", "--for", "1s", trace}),
              FieldsAre(2, "", HasSubstr("--for is not for")));
  EXPECT_THAT(run({kRiarc, "requests", dir_.path("absent")}), FieldsAre(1, "", HasSubstr("absent")));
  EXPECT_THAT(run({kRiarc, "requests", "-o", trace, trace}), FieldsAre(1, "", HasSubstr("overwrite")));
  EXPECT_THAT(run({kRiarc, "requests", "-o", dir_.path("out"), trace}), FieldsAre(0, "", ""));
  EXPECT_THAT(read_file(dir_.path("out")), HasSubstr("4 requests"));
}

TEST_F(Requests, AreExportedAsSpansOfTheirOwnAfterYearsOfUptime) {
  constexpr std::int64_t kStartNs = 100'000'000'000'000'001;
  const json whole = json::parse(riarc({"export"}, one_of_each_outcome(kStartNs)).out);
  const std::int64_t origin_ns = std::stoll(whole.at("otherData").at("origin_ns").get<std::string>());
  std::map<json, std::string> by_id;
  for (const json& event : whole.at("traceEvents")) {
    if (event["cat"] != "request") continue;
    const std::int64_t time_ns = origin_ns + std::llround(event["ts"].get<double>() * 1000) - kStartNs;
    by_id[event.at("id2")] +=
        fmt::format("{} {}@{};", event["ph"].get<std::string>(), event["name"].get<std::string>(), time_ns);
  }
  EXPECT_THAT(
      by_id,
      testing::UnorderedElementsAre(
          testing::Pair(testing::_, "b GET /a?x=1@1000000;e GET /a?x=1@3000000;"),
          testing::Pair(testing::_, "b GET /a?x=2@32000000;n failed: 500@72000000;e GET /a?x=2@72000000;"),
          testing::Pair(testing::_,
                        "b GET /dropped@33000000;n cancelled by server@80000000;e GET /dropped@80000000;"),
          testing::Pair(testing::_, "b GET /hung@34000000;n unanswered@130000000;e GET /hung@130000000;")));
  EXPECT_THAT(riarc({"report"}, one_of_each_outcome(kStartNs)).out,
              HasSubstr(R"("time":1000000,"end":3000000,)"));
}

TEST(Latencies, AreExactWhenFewAndWithinOnePercentWhenMany) {
  for (const std::uint64_t step_ns : {1ULL, 977ULL, 1'000'003ULL, 1ULL << 50U}) {
    cli::Latencies latencies;
    for (std::uint64_t i = 1; i <= 1000; ++i) latencies.add(i * step_ns);
    EXPECT_EQ(latencies.percentile_ns(50), 500 * step_ns);
    EXPECT_EQ(latencies.percentile_ns(99), 990 * step_ns);
    for (std::uint64_t i = 1001; i <= 5000; ++i) latencies.add(i * step_ns);
    for (unsigned percent = 1; percent < 100; ++percent) {
      const auto exact_ns = static_cast<double>(step_ns * 50 * percent);
      EXPECT_NEAR(static_cast<double>(latencies.percentile_ns(percent)), exact_ns, exact_ns / 100);
    }
    EXPECT_EQ(latencies.percentile_ns(100), 5000 * step_ns);
  }
}

Event response_to(Protocol protocol, const std::string& target) {
  return {
      .kind = Kind::kResponse,
      .request = std::make_shared<Request>(Request{.protocol = protocol, .method = "GET", .target = target})};
}

TEST(RequestGroups, PastTheLimitAreOneRow) {
  cli::RequestGroups groups;
  // Only HTTP has query strings.
  for (std::size_t i = 0; i < cli::RequestGroups::kMaxGroups + 7; ++i)
    groups.add({response_to(Protocol::kRedis, "key?" + std::to_string(i)), cli::RequestOutcome::kAnswered});
  const std::vector<const cli::RequestGroup*> rows = groups.sorted();
  EXPECT_EQ(rows.size(), cli::RequestGroups::kMaxGroups + 1);
  EXPECT_EQ(rows.back()->name(), "(other)");
  EXPECT_EQ(rows.back()->totals.count, 7U);
}

TEST(RequestSample, KeepsTheLongestOfEachClass) {
  using enum cli::RequestOutcome;
  cli::RequestSample sample(5);
  const Event event = response_to(Protocol::kHttp1, "/");
  for (std::uint64_t i = 0; i < 100; ++i) {
    sample.add({event, kAnswered, 1, i, 1000 + i * 37 % 100});
    sample.add({event, kFailed, 1, i, 200 - i});
  }
  sample.add({event, kUnanswered, 1, 0, 1});
  std::vector<std::uint64_t> kept;
  for (const cli::RequestSpan* span : sample.by_importance()) kept.push_back(span->duration_ns);
  EXPECT_THAT(kept, ElementsAre(1, 200, 1099, 1098, 1097));
  EXPECT_EQ(sample.count(), 201U);
}

TEST(RequestTracks, NeverHoldTwoSpansThatOverlap) {
  cli::RequestTracks tracks;
  EXPECT_EQ(tracks.place(10, 20), 0U);
  EXPECT_EQ(tracks.place(21, 30), 0U);
  EXPECT_EQ(tracks.place(12, 13), 1U);
  EXPECT_EQ(tracks.place(0, 40), 2U);
  for (std::size_t track = 3; track < cli::RequestTracks::kMaxTracks; ++track)
    EXPECT_EQ(tracks.place(5, 12), track);
  EXPECT_EQ(tracks.place(12, 12), std::nullopt);
}

}  // namespace
}  // namespace riarc::test
