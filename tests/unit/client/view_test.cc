#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <random>
#include <thread>

#include "base/error.h"
#include "base/text.h"
#include "client/view/counters.h"
#include "client/view/decode.h"
#include "client/view/listings.h"
#include "client/view/report.h"
#include "client/view/times.h"
#include "server/encode.h"
#include "tests/support/process.h"

namespace riarc::cli {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

constexpr std::int64_t kMarch = 1'772'357'400'000'000'000;  // 2026-03-01T09:30:00Z
constexpr std::int64_t kSecond = 1'000'000'000;

std::string as_json(const std::string& bytes) {
  Json json;
  const std::string_view line = json.value(bytes).line();
  return std::string(line.substr(0, line.size() - 1));
}

bool is_inert(std::string text) {
  std::erase(text, '\n');
  return printable(text) == text;
}

// `text` is in every place that a traced program controls.
VerdictRecord sample_verdict(const std::string& text) {
  const auto program =
      std::make_shared<Program>(Program{"/bin/" + text, text, text, {text, "-v"}, 5, false, true});
  const auto ends =
      std::make_shared<Addresses>(Addresses{parse_address("[::1]:80"), parse_address("@" + text)});
  return {
      .id = 4,
      .watch = 2,
      .unix_ns = kMarch,
      .verdict = {
          .monitor = "cache",
          .rule = "answered",
          .outcome = Outcome::kViolated,
          .pid = 70,
          .process = 7,
          .program = program,
          .ancestors = {{60, "/bin/" + text}, {50, "/init"}},
          .time_ns = 3 * kSecond,
          .reason = "No answer came.",
          .rule_text = "after recv(channel: c)\r\n\t\texpect send(channel == c)",
          .bindings = {{"c", "9"}},
          .evidence = {{.process = 7,
                        .time_ns = kSecond,
                        .pid = 70,
                        .tid = 70,
                        .kind = Kind::kExec,
                        .program = program},
                       {.process = 7,
                        .seq = 1,
                        .time_ns = 2 * kSecond,
                        .pid = 70,
                        .tid = 71,
                        .kind = Kind::kRecv,
                        .transport = Transport::kTcp,
                        .fd = 0,
                        .channel = 9,
                        .bytes = 99,
                        .data = text,
                        .addresses = ends},
                       {.time_ns = 3 * kSecond,
                        .pid = 70,
                        .kind = Kind::kReap,
                        .discarded = true,
                        .child = 8,
                        .other_pid = 80},
                       {.time_ns = 3 * kSecond,
                        .pid = 70,
                        .kind = Kind::kGap,
                        .ongoing = true,
                        .lost = 3,
                        .data = "full"},
                       {.time_ns = 3 * kSecond, .pid = 70, .kind = Kind::kExit, .core = true, .signal = 11}},
          .repeats = 2}};
}

TEST(Json, WritesTextAsAStringOrBase64) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", R"("")"},
      {"a\"b\\c\n", R"("a\"b\\c\n")"},
      {"\0\x1b\x7f"s, R"("\u0000\u001b\u007f")"},
      {"gr\xc3\xbc\xf0\x9f\x98\x80", "\"gr\xc3\xbc\xf0\x9f\x98\x80\""},
      {"\xc2\x9b\xe2\x80\x8f", R"("\u009b\u200f")"},
      {"\xff", R"({"base64":"/w=="})"},
      {"a\xc3", R"({"base64":"YcM="})"},
      {"\xed\xa0\x80", R"({"base64":"7aCA"})"},
  };
  for (const auto& [bytes, expected] : cases) EXPECT_EQ(as_json(bytes), expected);
}

TEST(Json, IsValidInertAndExactForAnyBytes) {
  std::mt19937 random(1);
  for (int round = 0; round < 5000; ++round) {
    std::string bytes(random() % 5, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    const std::string text = as_json(bytes);
    ASSERT_TRUE(is_inert(text)) << text;
    const auto parsed = nlohmann::json::parse(text);
    ASSERT_TRUE(is_utf8(bytes) ? parsed == bytes : parsed.contains("base64")) << text;
  }
}

TEST(EventView, HasTheFieldsOfItsKindAndNoOthers) {
  const std::vector<Event> events = sample_verdict("x").verdict.evidence;
  Json json;
  write_event(json, events[1], 12);
  EXPECT_EQ(
      json.line(),
      R"({"kind":"recv","process":7,"pid":70,"tid":71,"seq":1,"time_ns":2000000000,"transport":"tcp","channel":9,)"
      R"("fd":0,"bytes":99,"data":"x","truncated":true,"local":"[::1]:80","remote":"@x","local_ip":"::1",)"
      R"("local_port":80,"tracer":12})"
      "\n");
  write_event(json, events[4]);
  EXPECT_THAT(std::string(json.line()), testing::EndsWith("3000000000,\"signal\":11,\"core\":true}\n"));
}

TEST(VerdictView, ExplainsItself) {
  VerdictRecord record = sample_verdict("redis");
  record.verdict.evidence.resize(2);
  EXPECT_EQ(explain_verdict(record, {}),
            "violated     cache.answered in redis[70]\n"
            "  reason     No answer came.\n"
            "  rule       after recv(channel: c)\n"
            "             expect send(channel == c)\n"
            "  values     c = 9\n"
            "  command    redis -v...\n"
            "  ancestors  /bin/redis[60] < /init[50]\n"
            "  time       " +
                local_time(kMarch) +
                "\n"
                "  evidence    -2.000000s      70 exec    /bin/redis  redis -v...\n"
                "              -1.000000s      70 recv    tcp:9 fd=0 local=[::1]:80 remote=@redis bytes=99 "
                "\"redis\"...\n"
                "  repeats    2 further violations\n");
  EXPECT_THAT(explain_verdict(record, {.coloured = true}), testing::StartsWith("\x1b[31mviolated"));
}

TEST(VerdictView, IsTheSameAfterTheSocket) {
  const VerdictRecord record = sample_verdict("\xff\0x"s);
  const v1::Verdict message =
      server::encode(server::LoggedVerdict{record.id, record.watch, record.unix_ns, record.verdict});
  EXPECT_EQ(verdict_json(decode(message)), verdict_json(record));
  const auto json = nlohmann::json::parse(verdict_json(record));
  EXPECT_EQ(json["time"], "2026-03-01T09:30:00.000000000Z");
  EXPECT_EQ(json["evidence"].size(), 5U);
  for (const char* key : {"id", "monitor", "rule", "verdict", "pid", "process", "exe", "reason"}) {
    EXPECT_FALSE(json.at(key).is_null()) << key;
  }
}

TEST(CounterView, NamesEveryCounterAndKeepsItAcrossTheSocket) {
  static_assert(sizeof(Counters) == kCounters.size() * sizeof(std::uint64_t));
  Counters counters;
  std::uint64_t next = 0;
  for (const auto& [name, member] : kCounters) counters.*member = ++next;
  const Counters decoded = decode(server::encode(counters));
  next = 0;
  for (const auto& [name, member] : kCounters) EXPECT_EQ(decoded.*member, ++next) << name;
}

TEST(Views, KeepAProgramsTextInert) {
  for (const std::string& text : {"\x1b[2J\r"s,
                                  "\xc2\x9b"
                                  "2J"s,
                                  "\xff\x9b"s, "\xe2\x80\x8f"s}) {
    const VerdictRecord record = sample_verdict(text);
    std::string all = verdict_json(record) + verdict_row(record, {}) + explain_verdict(record, {});
    EventLines lines({});
    for (const Event& event : record.verdict.evidence) all += lines.line(event, 1);
    v1::Watch watch;
    watch.set_label(text);
    for (const bool json : {false, true}) {
      all += show_watches({watch}, {json});
    }
    EXPECT_TRUE(is_inert(all)) << escape(all);
  }
}

TEST(Times, AreReadAsPeopleAndRiarcWriteThem) {
  const std::vector<std::pair<std::string, std::int64_t>> good{
      {"90s", kMarch - 90 * kSecond},
      {"2h", kMarch - 7200 * kSecond},
      {"@1772357400", kMarch},
      {"2026-03-01T09:30:00Z", kMarch},
      {"2026-03-01T11:00+01:30", kMarch},
      {rfc3339(kMarch + 123456789), kMarch + 123456789},
      {local_time(kMarch + 5000000), kMarch + 5000000},
      {local_time(kMarch).substr(0, 16), kMarch},
  };
  for (const auto& [text, expected] : good) EXPECT_EQ(parse_time(text, kMarch), expected) << text;
  EXPECT_EQ(local_time(parse_time("2026-03-01", 0).value()), "2026-03-01 00:00:00.000");
  for (const char* bad :
       {"", "10", "@", "-5m", "5 weeks", "999999999999d", "2026-02-30", "2026-03-01T25:00", "9999-01-01"}) {
    EXPECT_EQ(parse_time(bad, kMarch), std::nullopt) << bad;
  }
}

TEST(Report, RanksOutcomesAndListsSatisfiedOnesOnRequest) {
  const test::TempDir dir;
  for (const bool all : {false, true}) {
    Report report({.output = dir.path("out"), .json = true, .all = all}, kMarch);
    report.verdict({.outcome = Outcome::kSatisfied});
    EXPECT_EQ(report.exit_status(3), 3);
    report.verdict({.outcome = Outcome::kInconclusive});
    EXPECT_EQ(report.exit_status(3), 121);
    report.verdict({.outcome = Outcome::kViolated});
    EXPECT_EQ(report.exit_status(3), 120);
    report.finish({.events = 9}, 3);
    const auto lines = test::json_lines(test::read_file(dir.path("out")));
    ASSERT_EQ(lines.size(), all ? 4U : 3U);
    EXPECT_EQ(lines[0]["id"], 1);
    EXPECT_EQ(lines.back()["summary"]["satisfied"], 1);
    EXPECT_EQ(lines.back()["summary"]["events"], 9);
  }
  EXPECT_EQ(std::filesystem::status(dir.path("out")).permissions(), std::filesystem::perms{0600});
}

TEST(Output, KeepsLinesWholeAndWritesThemUnasked) {
  const test::TempDir dir;
  Output output(dir.path("out"));
  {
    std::vector<std::jthread> writers;
    for (const char letter : {'a', 'b', 'c'}) {
      writers.emplace_back([&output, letter] {
        for (int i = 0; i < 2000; ++i) output.write(std::string(4999, letter) + '\n');
      });
    }
  }
  ASSERT_TRUE(test::eventually([&] { return std::filesystem::file_size(dir.path("out")) == 30'000'000; }));
  const std::string text = test::read_file(dir.path("out"));
  for (std::size_t at = 0; at < text.size(); at += 5000)
    ASSERT_EQ(text.substr(at, 5000), std::string(4999, text[at]) + '\n');
}

TEST(Output, ReportsAFullDiskAndBlocksNobody) {
  Output output("/dev/full");
  for (int i = 0; i < 30; ++i) output.write(std::string(Output::kMaxQueuedBytes / 8, '\n'));
  EXPECT_THAT([&] { output.close(); }, testing::ThrowsMessage<Error>(HasSubstr("No space left")));
}

}  // namespace
}  // namespace riarc::cli
