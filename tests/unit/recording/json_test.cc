// JSON Lines as people and editors write them. Most cases are in typed.txt.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <sstream>

#include "base/error.h"
#include "event/describe.h"
#include "event/schema.h"
#include "tests/support/process.h"
#include "tests/unit/recording/traces.h"

namespace riarc::test {
namespace {

struct TypedCase {
  std::string name;
  std::string trace;
  Lines events;
  std::string error;
};

std::vector<TypedCase> typed_cases() {
  std::vector<TypedCase> cases;
  std::istringstream file(read_file(RIARC_SOURCE_DIR "/tests/unit/recording/typed.txt"));
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("== ")) cases.push_back({line.substr(3)});
    if (line.starts_with("> ")) cases.back().events.push_back(line.substr(2));
    if (line.starts_with("! ")) cases.back().error = line.substr(2);
    if (!line.starts_with('{')) continue;
    std::ranges::replace(line, '\'', '"');
    cases.back().trace += line + '\n';
  }
  return cases;
}

std::string details(const Event& event) {
  if (event.child != 0) return fmt::format(" {}", event.child);
  if (event.kind == Kind::kGap)
    return fmt::format(" {} {}", event.lost, event.lost_kinds == kProbeKinds ? "any" : "some");
  if (event.kind == Kind::kEnd || (kChannelKinds.contains(event.kind) && event.transport == Transport::kNone))
    return "";
  return (event.program ? ' ' + event.program->name : "") + ' ' + describe(event);
}

Reading read_text(const std::string& text) {
  return read_trace(TempDir().write("t.jsonl", text));
}

TEST(JsonLines, TypedCases) {
  const std::vector<TypedCase> cases = typed_cases();
  ASSERT_FALSE(cases.empty());
  for (const auto& [name, trace, events, error] : cases) {
    SCOPED_TRACE(name);
    const Reading reading = read_text(trace);
    Lines shown;
    for (const Event& event : reading.events) {
      shown.push_back(fmt::format("{}/{} #{} @{} {}{}", event.process, event.pid, event.seq, event.time_ns,
                                  to_string(event.kind), details(event)));
    }
    EXPECT_EQ(shown, events);
    EXPECT_THAT(reading.error, testing::HasSubstr(error));
    EXPECT_EQ(reading.error.empty(), error.empty()) << reading.error;
  }
}

TEST(JsonLines, ReadsAsEditorsSaveIt) {
  const auto saved = [](const std::string& ending) {
    // Longer than the reader's buffer, in lines whose endings fall on both odd and even offsets.
    std::string text;
    for (int i = 0; i < 3000; ++i)
      text += fmt::format(R"({{"kind":"send","pid":1,"data":"{}"}}{})", i, ending);
    return text + R"({"kind":"exit","pid":1})";
  };
  const auto utf16 = [](const std::string& ascii, bool big) {
    std::string wide;
    for (const char byte : ascii) wide += big ? std::string{'\0', byte} : std::string{byte, '\0'};
    return wide;
  };
  const Lines clean = spell(read_text(saved("\n")).events);
  ASSERT_EQ(clean.size(), 3001U);
  for (const std::string& text : {saved("\r\n"), saved("\r"), "\n" + saved(" \n\t\n\n") + "\n\n",
                                  "\xef\xbb\xbf" + saved("\n"), "\xff\xfe" + utf16(saved("\r\n"), false),
                                  "\xfe\xff" + utf16(saved("\n"), true), utf16(saved("\n"), false)}) {
    const Reading reading = read_text(text);
    EXPECT_EQ(reading.error, "");
    EXPECT_TRUE(spell(reading.events) == clean);
  }
  EXPECT_THAT(read_text(saved("\r\n\r\n") + "\r\nx").error, testing::HasSubstr("line 6002: not valid JSON"));
}

TEST(JsonLines, WhatIsNoTraceIsNamed) {
  const std::string good = "{\"kind\":\"send\",\"pid\":1}\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {good + std::string(2 << 20, ' '), "line 2: the line is longer than the limit of 1 MiB"},
      {good + "{\"kind\":\"send\",\"pid\":1,\"data\":\"caf\xe9\"}", "line 2: the line is not UTF-8"},
      {good + R"({"kind":"exit","pid":1})" + '\0' + good, "line 2: the line holds a zero byte"},
      {good + R"({"kind":"se)", "line 2: not valid JSON"},
      {"[" + good + "]", "line 1: this is an array"},
      {"{\"data\":" + std::string(500'000, '['), "line 1: not valid JSON"},
      {"\n \n", "holds no event"},
  };
  for (const auto& [text, error] : cases) EXPECT_THAT(read_text(text).error, testing::HasSubstr(error));
}

TEST(JsonLines, RiarcsOwnMayStopWithinALine) {
  const Reading reading = read_text("{\"kind\":\"send\",\"pid\":1,\"tracer\":1}\n{\"kind\":\"se");
  EXPECT_EQ(reading.error, "");
  EXPECT_THAT(reading.cut, testing::HasSubstr("cut short within line 2"));
  EXPECT_EQ(reading.events.size(), 2U);
}

TEST(JsonLines, AFileThatChangesBetweenTheReadingsIsRefused) {
  const TempDir dir;
  Trace trace(dir.write("t", R"({"kind":"exit","pid":1})"));
  dir.write("t", R"({"kind":"exit","pid":2})");
  trace.read([](const Event& event) { ADD_FAILURE() << spell(event); });
  EXPECT_THAT([&] { trace.check(); }, testing::ThrowsMessage<Error>(testing::HasSubstr("changed while")));
}

}  // namespace
}  // namespace riarc::test
