// riarcd with other people's tools: Prometheus and Python.
#include <unistd.h>

#include "tests/live/programs/daemon.h"

namespace riarc::test {
namespace {

const std::string kPrometheus = RIARC_BINARY_DIR "/tools/usr/bin/prometheus";
const std::string kPromtool = RIARC_BINARY_DIR "/tools/usr/bin/promtool";
const std::string kSource = RIARC_SOURCE_DIR;
const std::string kAlerts = kSource + "/packaging/prometheus/riarc-alerts.yml";
constexpr const char* kPython = "/usr/bin/python3";

std::string why_no_prometheus() {
  return std::filesystem::exists(kPrometheus) ? "" : "Prometheus is not unpacked: run ./dev test";
}

// The words of `text` that start with `prefix`.
std::vector<std::string> words_starting(const std::string& text, const std::string& prefix,
                                        const char* ends) {
  std::vector<std::string> words;
  for (std::size_t at = 0; (at = text.find(prefix, at)) != std::string::npos; ++at)
    words.push_back(text.substr(at, text.find_first_of(ends, at) - at));
  return words;
}

using FleetTest = DaemonFixture;

TEST_F(FleetTest, MetricsAreOffUnlessAskedFor) {
  start();
  EXPECT_EQ(status()["metrics"], nullptr);
}

TEST_F(FleetTest, MetricsPassPromtoolAndFeedEveryAlert) {
  RIARC_SKIP_FOR(why_no_prometheus());
  configure("metrics.listen = '127.0.0.1:0'");
  start();
  const std::string address = status()["metrics"];
  const Result page =
      run({"bash", "-c", R"(exec 3<>"/dev/tcp/${0/://}"; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3
                                            sed '1,/^\r$/d' <&3)",
           address});
  EXPECT_THAT(page.out, testing::HasSubstr(R"({monitor="shell",rule="no_sed",verdict="violated"} 0)"));
  EXPECT_THAT(run({"sh", "-c", R"("$0" check metrics <"$1")", kPromtool, dir_.write("page", page.out)}),
              testing::FieldsAre(0, "", ""));
  const std::vector<std::string> used = words_starting(read_file(kAlerts), "riarc_", " {[");
  EXPECT_FALSE(used.empty());
  for (const std::string& name : used) EXPECT_THAT(page.out, testing::HasSubstr("# TYPE " + name + ' '));

  const std::string taken = dir_.write(
      "second/c.toml", "socket = 's'\nstate_dir = '.'\nmonitors = '.'\nmetrics.listen = '" + address + "'");
  EXPECT_THAT(run({kRiarcd, "--config", taken}),
              testing::FieldsAre(1, "", testing::HasSubstr("cannot serve metrics")));
}

TEST_F(FleetTest, PrometheusScrapesAViolationAndAlerts) {
  RIARC_SKIP_FOR(why_no_prometheus());
  configure("metrics.listen = '127.0.0.1:0'");
  start();
  const std::string settings = dir_.write(
      "prometheus.yml", "global: {scrape_interval: 200ms, evaluation_interval: 200ms}\nrule_files: ['" +
                            kAlerts + "']\nscrape_configs: [{job_name: riarc, static_configs: [{targets: [" +
                            status()["metrics"].dump() + "]}]}]\n");
  const Child prometheus({kPrometheus, "--config.file", settings, "--storage.tsdb.path", dir_.path("tsdb"),
                          "--web.listen-address", "127.0.0.1:0"});
  ASSERT_TRUE(eventually([&] { return holds(prometheus.err(), "ready to receive"); })) << prometheus.err();
  const std::string url = "http://" + words_starting(prometheus.err(), "127.0.0.1:", " \n").back();
  const auto becomes = [&](const std::string& query, const std::string& answer) {
    return eventually([&] {
      usleep(100'000);  // each question is a large program
      return holds(run({kPromtool, "query", "instant", url, query}).out, answer);
    });
  };
  ASSERT_TRUE(becomes(R"(riarc_verdicts_total{verdict="violated"})", "=> 0 ")) << prometheus.err();
  violate();
  EXPECT_TRUE(becomes(R"(ALERTS{alertname="RiarcRuleViolated", alertstate="firing"})", R"(rule="no_sed")"));
  EXPECT_TRUE(becomes("riarc_events_total > 0 and riarc_ring_bytes > 0 and riarc_lag_seconds >= 0", "=>"));
}

TEST_F(FleetTest, ThePythonExampleFollowsVerdicts) {
  RIARC_SKIP_FOR(run({kPython, "-c", "import google.protobuf"}).status == 0 ? ""
                                                                            : "python3-protobuf is missing");
  ASSERT_EQ(
      run({"protoc", "--proto_path=" + kSource + "/proto", "--python_out=" + dir_.path(), "riarc.proto"})
          .status,
      0);
  start();
  violate();
  await_verdicts(1);
  Child example({"env", "PYTHONPATH=" + dir_.path(), kPython,
                 kSource + "/packaging/examples/follow_verdicts.py", socket_, "1"});
  violate();
  ASSERT_TRUE(eventually([&] { return !(example.out() + example.err()).empty(); }));
  stop();
  EXPECT_THAT(example.wait(), testing::FieldsAre(1, testing::StartsWith("2 shell.no_sed violated: "),
                                                 "riarcd has stopped\n"));
}

}  // namespace
}  // namespace riarc::test
