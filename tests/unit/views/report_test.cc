// `riarc report`, as headless Chromium has it once its script has run.
#include <gmock/gmock.h>
#include <unistd.h>

#include "engine/trace.h"
#include "event/schema.h"
#include "source/recording/recorder.h"
#include "tests/support/process.h"
#include "tests/unit/views/served.h"
#include "tests/unit/views/typed.h"

namespace riarc::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

std::string between(const std::string& text, const std::string& start, const std::string& end) {
  const std::size_t found = text.find(start);
  if (found == std::string::npos) return "(no " + start + ')';
  const std::size_t from = found + start.size();
  return text.substr(from, text.find(end, from) - from);
}

// A master that sends requests to its workers in turn. Only the last request says "bad".
void record_requests(const std::string& path, ProcessId workers, std::uint64_t requests) {
  source::Recorder recorder(path, 0);
  recorder.begin({kProbeKinds, 1024}, "./master");
  recorder.root(1, 1);
  std::vector<std::uint64_t> next_seq(workers + 2);
  std::uint64_t time_ns = 0;
  const auto add = [&](ProcessId process, Event event) {
    event.process = event.pid = static_cast<Pid>(process);
    event.seq = next_seq[process]++;
    event.time_ns = time_ns += 1000;
    recorder.event(event);
    if (time_ns % 1'000'000 == 0) recorder.settled(time_ns);
  };
  add(1,
      {.kind = Kind::kExec, .program = std::make_shared<Program>(Program{"/master", "/master", "master"})});
  for (ProcessId id = 2; id < workers + 2; ++id)
    add(1, {.kind = Kind::kFork, .child = id, .other_pid = static_cast<Pid>(id)});
  for (std::uint64_t i = 0; i < requests; ++i) {
    Event event{.kind = Kind::kSend, .transport = Transport::kPipe, .channel = 2 + i % workers, .bytes = 3};
    event.data = i + 1 == requests ? "bad" : "ask";
    add(1, event);
    event.kind = Kind::kRecv;
    add(event.channel, event);
  }
  for (ProcessId id = workers + 1; id != 0; --id) add(id, {.kind = Kind::kExit});
  recorder.close();
}

class ReportPage : public testing::Test {
 protected:
  void SetUp() override {
    RIARC_SKIP_FOR(run({"sh", "-c", "command -v chromium"}).status == 0 ? "" : "Chromium is not installed");
  }

  Result report(
      const std::string& trace,
      const std::string& monitors = R"(monitor m for process any { rule good: never recv(data == "bad") })") {
    return run({kRiarc, "report", "-m", dir_.write("m.riarc", monitors), "-o", page_, trace});
  }

  // The body without its scripts. Script errors and what the policy blocks fail the test, unless expected.
  std::string browse(const std::string& link = "",
                     const testing::Matcher<std::string>& console = Not(HasSubstr("CONSOLE"))) {
    Command command{"chromium",
                    "--headless",
                    "--disable-gpu",
                    "--disable-quic",
                    "--no-first-run",
                    "--disable-background-networking",
                    "--disable-component-update",
                    "--disable-sync",
                    "--host-resolver-rules=MAP * ~NOTFOUND",
                    "--enable-logging=stderr",
                    "--window-size=1200,900",
                    "--user-data-dir=" + dir_.path("profile"),
                    "--dump-dom",
                    "file://" + page_ + link};
    if (geteuid() == 0) command.emplace_back("--no-sandbox");
    const Result result = run(Command{"env", "HOME=" + dir_.path()} + command);
    EXPECT_THAT(result, FieldsAre(0, HasSubstr("</html>"), console));
    return between(result.out, "<body>", "<script");
  }

  TempDir dir_;
  const std::string page_ = dir_.path("report.html");
  const std::string recording_ = dir_.path("a.rec");
};

TEST_F(ReportPage, HostileTextStaysTextAndEvidenceIsALinkAway) {
  EXPECT_EQ(report(dir_.write("<b>trace", typed(kHostileTrace)), kHostileMonitor).status, 0);
  const std::string html = read_file(page_);
  EXPECT_TRUE(is_inert(html));
  EXPECT_THAT(html, AllOf(Not(HasSubstr("<img")), Not(HasSubstr("<b>trace")), Not(HasSubstr("<!--")),
                          Not(HasSubstr("://"))));

  const std::string body = browse(between(html, R"(class="evidence" href=")", "\""));
  const std::string shown = "&lt;/script&gt;&lt;img/src=x&gt;]]&gt;";
  EXPECT_THAT(body, Not(HasSubstr("<img")));
  EXPECT_LT(body.find("m.quiet"), body.find("<canvas"));
  EXPECT_THAT(between(body, "id=\"cards\"", "</details>"), HasSubstr(shown));
  EXPECT_THAT(between(body, "id=\"detail\"", "</pre>"),
              AllOf(HasSubstr("[2]"), HasSubstr("send unix:5 remote=" + shown)));
  EXPECT_THAT(between(body, "<svg", "</svg>"), HasSubstr("<title>" + shown));
  EXPECT_THAT(body, HasSubstr("gaps in 1 process"));
}

TEST_F(ReportPage, ARequestIsALinkAwayAndOverlappingOnesHaveTracksOfTheirOwn) {
  EXPECT_THAT(report(dir_.write("t", one_of_each_outcome().lines())), FieldsAre(0, "", testing::_));
  const nlohmann::json data =
      nlohmann::json::parse(between(read_file(page_), "application/json\">", "</script>"));
  std::vector<std::string> spans;
  for (const nlohmann::json& span : data.at("requests"))
    spans.push_back(span["outcome"].get<std::string>() + ' ' + span["track"].dump());
  EXPECT_THAT(spans, testing::ElementsAre("unanswered 0", "failed 1", "answered 0", "cancelled 2"));

  const std::string body = browse("#r1");
  EXPECT_THAT(between(body, "id=\"request-spans\"", "</table>"),
              ContainsRegex("#r1[^>]*><code>GET /a\\?x=2"));
  EXPECT_THAT(between(body, "id=\"detail\"", "</pre>"), HasSubstr("GET /a?x=2: 500, 40 ms"));
  EXPECT_THAT(body, HasSubstr("1 of 1 lanes"));
}

TEST_F(ReportPage, ItsPolicyRunsNoOtherScript) {
  report(dir_.write("t", typed("1 exit")));
  dir_.write("report.html", read_file(page_) + "<script>document.body.textContent = 'taken'</script>");
  EXPECT_THAT(browse("", HasSubstr("Content Security Policy")),
              AllOf(HasSubstr("1 of 1 lanes"), Not(HasSubstr("taken"))));
}

TEST_F(ReportPage, AMillionEventsAreSummarisedAndTheLastStillLeadsToItsEvidence) {
  record_requests(recording_, 6000, 494'000);
  EXPECT_THAT(report(recording_), FieldsAre(0, "", ""));
  EXPECT_LT(read_file(page_).size(), 8U << 20U);
  const std::string body = browse("#v0");
  EXPECT_THAT(body, HasSubstr("5,000 of 6,001 processes have a lane"));
  EXPECT_THAT(body, ContainsRegex("[0-9] of 1,000,002 events are drawn"));
  EXPECT_THAT(body, ContainsRegex("[0-9] of 494,000 sends have an arrow"));
  EXPECT_THAT(between(body, "id=\"range\"", "</span>"), ContainsRegex(">0.[89][0-9]+ s to "));
  EXPECT_THAT(between(body, "id=\"detail\"", "</pre>"),
              AllOf(HasSubstr("master[2001]"), HasSubstr("violated m.good")));
  EXPECT_THAT(between(body, "<svg", "</svg>"), HasSubstr("master (x6000)"));
  EXPECT_THAT(between(body, "id=\"edges\"", "</table>"), HasSubstr(">1,482,000"));
}

TEST_F(ReportPage, ManyVerdictsAreCountedAndTheFirstListed) {
  record_requests(recording_, 50, 50);
  report(recording_, "monitor m for process any { rule deaf: never recv() }");
  EXPECT_THAT(read_file(page_),
              AllOf(HasSubstr("20 of 50 violated"), HasSubstr("<code>master[21]</code> at"),
                    Not(HasSubstr("<code>master[22]</code> at")), Not(HasSubstr("drawn one by one"))));
}

TEST_F(ReportPage, EmptyCutAndDamagedRecordingsGiveAPageThatSaysSo) {
  record_requests(recording_, 2, 3);
  const std::string whole = read_file(recording_);
  for (const std::size_t size : {std::size_t{5}, std::size_t{30}, whole.size() - 1}) {
    EXPECT_THAT(report(dir_.write("cut", whole.substr(0, size))), FieldsAre(0, "", HasSubstr("cut short")))
        << size;
    EXPECT_THAT(between(read_file(page_), "panel warning", "</header>"), HasSubstr("cut short"));
  }
  EXPECT_THAT(report(dir_.write("damaged", whole + "x")), FieldsAre(1, "", HasSubstr("damaged")));
  EXPECT_THAT(read_file(page_), AllOf(HasSubstr("is damaged"), HasSubstr("m.good")));
  EXPECT_THAT(report(dir_.write("empty", "")), FieldsAre(0, "", HasSubstr("is empty")));
  EXPECT_THAT(browse(),
              AllOf(HasSubstr("holds no event"), HasSubstr("not checked"), HasSubstr(R"(id="theme">)")));
}

}  // namespace
}  // namespace riarc::test
