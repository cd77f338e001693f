// `riarc graph`, `riarc export` and --junit, on typed traces. Graphviz and xmllint read what is meant for
// them.
#include <gmock/gmock.h>

#include <map>

#include "base/text.h"
#include "tests/support/process.h"
#include "tests/unit/views/typed.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::_;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

class Formats : public testing::Test {
 protected:
  Result riarc(const Command& words, const std::string& trace, const std::string& monitors = "") const {
    const Command given = monitors.empty() ? Command{} : Command{"-m", dir_.write("m.riarc", monitors)};
    return run(Command{kRiarc} + words + given + Command{dir_.write("trace", typed(trace))});
  }

  json exported(const std::string& trace, const std::string& monitors = "") const {
    const Result result = riarc({"export", "--format", "chrome"}, trace, monitors);
    EXPECT_EQ(result.status, 0) << result.err;
    EXPECT_TRUE(is_inert(result.out));
    return json::parse(result.out).at("traceEvents");
  }

  // "message 2 send@10 > 3 recv@20" for each flow, with the slices that its ends lie in.
  std::vector<std::string> flows(const std::string& trace) const {
    std::map<std::pair<json, json>, std::string> slices;
    std::map<json, std::string> found;
    for (const json& event : exported(trace)) {
      const std::pair spot(event.at("tid"), event.at("ts"));
      const std::string name = event.at("name");
      if (event["ph"] == "X")
        slices[spot] = name + '@' + std::to_string(std::lround(spot.second.get<double>() * 1000));
      if (event["ph"] != "s" && event["ph"] != "f") continue;
      found[event.at("id")] +=
          (event["ph"] == "s" ? name + ' ' : " > ") + spot.first.dump() + ' ' + slices.at(spot);
    }
    std::vector<std::string> lines;
    lines.reserve(found.size());
    for (const auto& [id, line] : found) lines.push_back(line);
    return lines;
  }

  std::string xpath(const std::string& expression) const {
    const Result result = run({"xmllint", "--nonet", "--xpath", expression, junit_});
    EXPECT_EQ(result.err, "");
    return result.out.substr(0, result.out.size() - 1);
  }

  TempDir dir_;
  const std::string junit_ = dir_.path("junit.xml");
};

TEST_F(Formats, ChromeKeepsNanosecondsAfterYearsOfUptime) {
  const std::string trace = "1 send time_ns=100000000000000001\n1 recv time_ns=100000000000000002";
  const json whole = json::parse(riarc({"export", "--format", "chrome"}, trace).out);
  const std::int64_t origin_ns = std::stoll(whole.at("otherData").at("origin_ns").get<std::string>());
  std::vector<std::int64_t> times;
  for (const json& event : whole.at("traceEvents")) {
    if (event["ph"] == "X") times.push_back(origin_ns + std::llround(event["ts"].get<double>() * 1000));
  }
  EXPECT_THAT(times, ElementsAre(100000000000000001, 100000000000000002));
}

TEST_F(Formats, TheReportKeepsNanosecondsAfterYearsOfUptime) {
  const std::string page = dir_.path("page.html");
  riarc({"report", "-o", page}, "1 send time_ns=100000000000000001\n1 recv time_ns=100000000000000002");
  EXPECT_THAT(read_file(page),
              testing::AllOf(HasSubstr(R"({"time":0,"seq":0,)"), HasSubstr(R"({"time":1,"seq":1,)")));
}

TEST_F(Formats, GraphsAreThoseOfTheCases) {
  const std::string cases = read_file(RIARC_SOURCE_DIR "/tests/unit/views/graphs.txt");
  std::size_t count = 0;
  for (std::size_t at = cases.find("\n== "); at != std::string::npos; ++count) {
    const std::size_t trace = cases.find('\n', at + 1);
    const std::size_t rows = cases.find("\n--\n", trace);
    const std::string name = cases.substr(at, trace - at);
    at = cases.find("\n== ", rows);
    std::string out = riarc(name.ends_with("--fold") ? Command{"graph", "--fold"} : Command{"graph"},
                            cases.substr(trace, rows - trace))
                          .out;
    out.erase(std::unique(out.begin(), out.end(), [](char a, char b) { return a == ' ' && b == ' '; }),
              out.end());
    EXPECT_EQ(out.substr(out.find('\n') + 1), cases.substr(rows + 4, at - rows - 4)) << name;
  }
  EXPECT_GT(count, 10U);
}

TEST_F(Formats, AGraphInJsonNamesCandidatesAndLoss) {
  const Result result = riarc({"graph", "--format", "json"}, R"(
      1 send transport=pipe channel=5 bytes=3
      2 recv transport=pipe channel=5 bytes=2
      3 recv transport=pipe channel=5 bytes=1
      4 gap lost=7)");
  const json graph = json::parse(result.out);
  EXPECT_EQ(graph["edges"][0], json::parse(R"({"from": 0, "to": 3, "transport": "pipe", "channels": 1,
                                               "messages": 1, "bytes": 3, "ambiguous": true})"));
  EXPECT_EQ(graph["nodes"][3]["candidates"], json({1, 2}));
  EXPECT_EQ(graph["nodes"][2]["processes"][0]["pid"], 3);
  EXPECT_EQ(graph["lost"], 7);
  EXPECT_THAT(result.err, HasSubstr("gaps in 1 process, with 7 events lost"));
}

TEST_F(Formats, HostileTextIsInertInGraphs) {
  EXPECT_THAT(riarc({"graph"}, kHostileTrace).out,
              testing::AllOf(testing::Truly(is_inert), HasSubstr(escape(kHostile))));
  const std::string text = riarc({"graph", "--format", "json"}, kHostileTrace).out;
  EXPECT_TRUE(is_inert(text));
  EXPECT_EQ(json::parse(text)["edges"][0]["address"], escape(kHostile));

  RIARC_SKIP_FOR(run({"sh", "-c", "command -v dot"}).status == 0 ? "" : "Graphviz is not installed");
  const std::string dot = riarc({"graph", "--format", "dot"}, kHostileTrace).out;
  EXPECT_TRUE(is_inert(dot));
  const Result laid_out = run({"dot", "-Tjson", dir_.write("g.dot", dot)});
  const json nodes = json::parse(laid_out.out).at("objects");
  ASSERT_EQ(nodes.size(), 2U);
  EXPECT_EQ(nodes[1]["_ldraw_"].back()["text"], "unknown: " + escape(kHostile));
}

TEST_F(Formats, AFlowLeadsToTheReceiveOfTheFirstByte) {
  EXPECT_THAT(flows(R"(
      1 fork child_pid=2 time_ns=5
      1 send transport=pipe channel=5 bytes=2 time_ns=1010
      1 send transport=pipe channel=5 bytes=4 time_ns=1020 tid=9 flow=1 began_ns=1015
      1 send transport=pipe channel=5 bytes=1 time_ns=1060
      1 send transport=pipe channel=5 bytes=1 time_ns=1070
      2 recv transport=pipe channel=5 bytes=3 time_ns=1030
      2 recv transport=pipe channel=5 bytes=3 time_ns=1040
      2 recv transport=pipe channel=5 bytes=1 time_ns=1050)"),
              ElementsAre("fork 1 fork@5 > 2 start@5", "message 1 send@1010 > 2 recv@1030",
                          "message 9 send@1020 > 2 recv@1030", "message 1 sending@1049 > 2 recv@1050"));
}

TEST_F(Formats, NoFlowIsGuessed) {
  const std::string pair =
      "1 send transport=pipe channel=5 bytes=2\n2 recv transport=pipe channel=5 bytes=1\n";
  EXPECT_EQ(flows(pair).size(), 1U);
  EXPECT_EQ(flows(pair + "3 recv transport=pipe channel=5 bytes=1").size(), 1U);
  for (const std::string& trace :
       {"1 gap\n" + pair, "2 attach name=old\n" + pair, pair + "3 send transport=pipe channel=5 bytes=1",
        std::string("1 send transport=pipe channel=5 bytes=2\n2 recv transport=pipe channel=5 bytes=5"),
        std::string("1 send transport=udp channel=5 bytes=1\n2 recv transport=udp channel=5 bytes=2")}) {
    EXPECT_THAT(flows(trace), testing::IsEmpty()) << trace;
  }
}

TEST_F(Formats, AnExportKeepsProcessesApartAndHasTheVerdicts) {
  std::vector<std::string> seen;
  for (const json& event : exported(R"(
      1 attach name=sh
      1 adopt child_pid=2
      2 attach name=old
      2 exit
      1 fork child_pid=2
      2 exec name=new)")) {
    if (event["name"] == "process_name")
      seen.push_back(event["args"]["name"].get<std::string>() + ' ' + event["pid"].dump());
  }
  EXPECT_THAT(seen, ElementsAre("sh 1", "old 2", "new[2] 8388610"));

  const json events = exported(kHostileTrace, kHostileMonitor);
  const auto verdict =
      std::ranges::find(events, "violated: m.quiet", [](const json& event) { return event["name"]; });
  ASSERT_NE(verdict, events.end());
  EXPECT_EQ((*verdict)["ph"], "i");
  EXPECT_EQ((*verdict)["pid"], 2);
  EXPECT_THAT((*verdict)["args"]["reason"].get<std::string>(), HasSubstr("</script>"));
  EXPECT_THAT(events.dump(), testing::Not(HasSubstr("base64")));
}

TEST_F(Formats, JunitHasACaseForEachRule) {
  RIARC_SKIP_FOR(run({"sh", "-c", "command -v xmllint"}).status == 0 ? "" : "xmllint is not installed");
  const std::string monitors = kHostileMonitor + R"(
      monitor root for process root { rule good: never kill() }
      monitor all for process any { rule unsure: never kill() }
      monitor idle for process root and name "none" { rule unused: never kill() })";
  EXPECT_EQ(riarc({"replay", "--junit", junit_}, kHostileTrace, monitors).status, 120);
  EXPECT_TRUE(is_inert(read_file(junit_)));
  EXPECT_EQ(xpath("concat(/*/@tests, /*/@failures, /*/@errors, sum(/*/*/@skipped), count(/*/testsuite))"),
            "41114");
  EXPECT_EQ(xpath("count(/*/@*)"), "4") << "Jenkins refuses `skipped` on the root";
  EXPECT_EQ(xpath("concat(//failure/../@name, ' ', //error/../@name, ' ', //skipped/../@name, ' ', "
                  "//testcase[not(*)]/@classname)"),
            "quiet unsure unused root");
  EXPECT_THAT(xpath("string(//failure/@message)"), HasSubstr("</script><img/src=x>]]>"));
  EXPECT_THAT(xpath("string(//failure)"), HasSubstr("evidence"));
}

TEST_F(Formats, BadInputAndOutputAreRefusedWithNothingLost) {
  const std::string old = dir_.write("old", "kept");
  for (const Command& command : {Command{"graph"}, Command{"report"}, Command{"export"}}) {
    SCOPED_TRACE(command[0]);
    EXPECT_THAT(riarc(command + Command{"-o", old}, "1 sned"), FieldsAre(1, "", HasSubstr("line 1")));
    EXPECT_THAT(riarc(command + Command{"-o", dir_.path("trace")}, "1 exit"),
                FieldsAre(1, "", HasSubstr("overwrite")));
    EXPECT_THAT(riarc(command + Command{"-o", "/dev/full"}, "1 exit"),
                FieldsAre(1, "", HasSubstr("No space")));
    EXPECT_THAT(riarc(command + Command{"-o", old, "--format", "gif"}, "1 exit"), FieldsAre(2, "", _));
  }
  EXPECT_EQ(read_file(old), "kept");
  EXPECT_THAT(riarc({"replay", "--junit", dir_.path("trace")}, "1 exit"),
              FieldsAre(125, "", HasSubstr("overwrite")));
  EXPECT_THAT(riarc({"replay", "--junit", "/dev/full"}, "1 exit"), FieldsAre(125, _, HasSubstr("No space")));
  EXPECT_THAT(riarc({"graph"}, ""), FieldsAre(0, HasSubstr("No process"), HasSubstr("is empty")));
  EXPECT_EQ(exported(""), json::array());
}

}  // namespace
}  // namespace riarc::test
