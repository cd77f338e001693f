// Runs the files in cases/, and the examples of the reference.
//
// A case starts at `== TITLE` with a monitor file, or `ready NAME`. Then come `-- trace` and `-- verdicts`,
// or else `-- faults`. An expected verdict is a headline, and after each ` | ` a text that its explanation
// must hold.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <span>
#include <sstream>

#include "tests/unit/monitor/harness.h"

namespace riarc::monitor::test {
namespace {

std::string read_source(const std::filesystem::path& path) {
  std::ostringstream text;
  text << std::ifstream(RIARC_SOURCE_DIR / path).rdbuf();
  return text.str();
}

std::vector<std::string> split(const std::string& text, std::string_view separator) {
  std::vector<std::string> pieces;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t end = std::min(text.find(separator, at), text.size());
    if (end > at) pieces.push_back(text.substr(at, end - at));
    at = end + separator.size();
  }
  return pieces;
}

void check_verdicts(const std::string& monitors, const std::string& events, const std::string& expected) {
  const auto set = compile(monitors);
  const Trace trace = parse_trace(events);
  const std::vector<std::string> found = explanations(MonitorRunner(set).play(trace).verdicts);
  std::vector<testing::Matcher<std::string>> wanted;
  for (const std::string& line : split(expected, "\n")) {
    const std::vector<std::string> parts = split(line, " | ");
    testing::Matcher<std::string> matcher = testing::StartsWith(parts[0] + " |");
    for (const std::string& part : std::span(parts).subspan(1))
      matcher = testing::AllOf(matcher, testing::HasSubstr(part));
    wanted.push_back(matcher);
  }
  EXPECT_THAT(found, testing::UnorderedElementsAreArray(wanted));
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    Random random(seed);
    ASSERT_EQ(explanations(MonitorRunner(set).play(trace, &random).verdicts), found) << "seed " << seed;
  }
}

class CaseFile : public testing::TestWithParam<std::string> {};

TEST_P(CaseFile, Holds) {
  const std::vector<std::string> cases =
      split("\n" + read_source("tests/unit/monitor/cases/" + GetParam() + ".txt"), "\n== ");
  ASSERT_FALSE(cases.empty());
  for (const std::string& text : cases) {
    SCOPED_TRACE(text.substr(0, text.find('\n')));
    std::vector<std::string> parts = split(text, "\n-- ");
    for (std::string& part : parts) part.erase(0, std::min(part.find('\n'), part.size() - 1) + 1);
    ASSERT_GE(parts.size(), 2U);
    if (parts[0].starts_with("ready "))
      parts[0] = read_source("packaging/monitors/" + parts[0].substr(6) + ".riarc");
    if (parts.size() == 2) {
      EXPECT_EQ(split(faults_of(parts[0]), "\n"), split(parts[1], "\n")) << faults_of(parts[0]);
    } else {
      ASSERT_EQ(faults_of(parts[0]), "");
      check_verdicts(parts[0], parts[1], parts[2]);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Monitor, CaseFile,
                         testing::Values("rules", "scopes", "conditions", "gaps", "late", "messages",
                                         "windows", "parameters", "faults", "mistakes", "requests", "order"),
                         [](const auto& file) { return file.param; });

TEST(Order, IsCapturedOnlyForRulesThatNeedIt) {
  const auto needs_order = [](const std::string& text) { return compile(text)->capture().order; };
  EXPECT_TRUE(needs_order("monitor m for tree root { rule r: never recv(sender == 1) }"));
  EXPECT_TRUE(
      needs_order("monitor m for tree root { rule r: request(role == \"server\") requires request }"));
  EXPECT_FALSE(needs_order("monitor m for process any { rule r: recv requires send }"));
  EXPECT_FALSE(needs_order("monitor m for tree root { rule r: at most 3 send per 1s }"));
  for (const auto& file : std::filesystem::directory_iterator(RIARC_SOURCE_DIR "/packaging/monitors")) {
    if (file.path().extension() != ".riarc") continue;
    EXPECT_FALSE(needs_order(read_source(file.path()))) << file.path();
  }
}

TEST(Reference, EachRecipeIsKeptByOneTraceAndBrokenByAnother) {
  const std::string page = read_source("docs/language.md");
  const std::size_t start = page.find("## Cookbook");
  const std::vector<std::string> blocks =
      split(page.substr(start, page.find("\n## ", start) - start), "```riarc\n");
  const std::vector<std::string> cases =
      split("\n" + read_source("tests/unit/monitor/cookbook.txt"), "\n== ");
  ASSERT_EQ(cases.size() + 1, blocks.size());
  for (std::size_t i = 0; i < cases.size(); ++i) {
    const std::string& block = blocks[i + 1];
    const auto set = compile("monitor m for process any {" + block.substr(0, block.find("```")) + "}");
    const std::vector<std::string> parts = split(cases[i], "\n-- ");
    ASSERT_EQ(set->monitors().at(0).rules, std::vector{parts.at(0)});
    for (const std::size_t broken : {0U, 1U}) {
      const std::string& events = parts.at(1 + broken);
      const Trace trace = parse_trace("0 1 exec /a" + events.substr(events.find('\n')));
      const std::vector<Verdict> verdicts = MonitorRunner(set).play(trace).verdicts;
      EXPECT_EQ(std::ranges::count(verdicts, Outcome::kViolated, &Verdict::outcome), broken) << parts[0];
      EXPECT_EQ(std::ranges::count(verdicts, Outcome::kInconclusive, &Verdict::outcome), 0) << parts[0];
    }
  }
}

TEST(Reference, EveryExampleCompilesCleanly) {
  const std::vector<std::string> blocks = split(read_source("docs/language.md"), "```riarc\n");
  ASSERT_GT(blocks.size(), 10U);
  for (const std::string& block : std::span(blocks).subspan(1)) {
    const std::string example = block.substr(0, block.find("```"));
    const bool whole = example.find("monitor ") != std::string::npos;
    EXPECT_EQ(faults_of(whole ? example : "monitor m for process any {\n" + example + "}"), "") << example;
  }
}

}  // namespace
}  // namespace riarc::monitor::test
