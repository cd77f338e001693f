// Real servers with their real clients, both traced. Each is a script in workloads/.
#include <gmock/gmock.h>

#include <map>
#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/live/ready/ready.h"
#include "tests/live/tls/tls.h"

namespace riarc::test {
namespace {

const std::string kTools = RIARC_BINARY_DIR "/tools";

struct Workload {
  std::string name;
  Command needs;     // programs
  Command monitors;  // besides upstream-answered
  // What the monitors say when the workload is made to go wrong, as regular expressions.
  std::vector<std::string> complaints;
  bool tls = false;  // its script is in ../tls/workloads
};

void PrintTo(const Workload& workload, std::ostream* out) {
  *out << workload.name;
}

// How many requests ended in each way, by "PROTOCOL METHOD [STATUS] [ERROR]".
using Tally = std::map<std::string, std::uint64_t>;

Tally tally_of_clients(const std::string& printed) {
  Tally tally;
  std::istringstream lines(printed);
  std::uint64_t count = 0;
  for (std::string ending; lines >> count >> std::ws && std::getline(lines, ending);) tally[ending] += count;
  return tally;
}

std::map<std::string, Tally> tallies_by_role(const std::string& recording) {
  const Result endings = run({"sh", "-c", R"sh("$@" | grep -E '"kind":"(response|cancel)"')sh", "sh", kRiarc,
                              "events", "--json", "--with", "requests", recording});
  std::map<std::string, Tally> tallies;
  for (const nlohmann::json& object : json_lines(endings.out)) {
    const Line event(object);
    std::string ending = event.text("protocol") + ' ' + event.text("method");
    if (event.has("status")) ending += fmt::format(" {}", event["status"]);
    if (event.has("error")) ending += ' ' + event.text("error");
    if (event.kind() == "cancel") ending += " cancelled";
    ++tallies[event.text("role")][ending];
  }
  return tallies;
}

// "MONITOR VERDICT CHECKED" of each rule.
std::multiset<std::string> outcomes_of(const Report& report) {
  std::multiset<std::string> outcomes;
  for (const Line& verdict : report.lines)
    outcomes.insert(
        fmt::format("{} {} {}", verdict.text("monitor"), verdict.text("verdict"), verdict["checked"]));
  return outcomes;
}

class Requests : public Ready, public testing::WithParamInterface<Workload> {
 protected:
  void SetUp() override {
    Ready::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    for (const std::string& program : GetParam().needs) RIARC_SKIP_FOR(why_not_runnable(program));
  }

  static Session start(const Command& words, const Command& mode = {}) {
    const Workload& workload = GetParam();
    const Command script = Command{"env", "TOOLS=" + kTools, "GO_SERVER=" + kGoServer,
                                   (workload.tls ? kTlsWorkloads : kWorkloads) + workload.name} +
                           mode;
    if (!workload.tls) return {words, script};
    return {words + Command{"--tls"}, script, with_private_libraries(workload.name == "node" ? "node" : "")};
  }
};

TEST_P(Requests, AreCountedAsTheClientsCountThem) {
  const Command monitors = GetParam().monitors + Command{"upstream-answered"};
  const std::string recording = files_.path("recording");
  Session session = start(run_with(monitors) + Command{"--record", recording, "--with", "requests,stalls"});
  const Report live = expect_healthy(session, monitors);

  const Tally expected = tally_of_clients(live.result.out);
  ASSERT_GE(expected.size(), 2) << live.result.out << live.result.err;
  std::map<std::string, Tally> found = tallies_by_role(recording);
  EXPECT_EQ(found["server"], expected);
  EXPECT_EQ(found["client"], expected);

  std::uint64_t total = 0;
  for (const auto& [ending, count] : expected) total += count;
  const std::uint64_t blocking = expected.count("redis BLPOP");
  EXPECT_THAT(outcomes_of(live),
              testing::Contains(fmt::format("upstream_answered satisfied {}", total - blocking)));

  Command replay = run_with(monitors) + Command{recording};
  replay[0] = "replay";
  EXPECT_EQ(outcomes_of(Session(replay, {}).finish()), outcomes_of(live));
}

class UnrecordedRequests : public Requests {};

// With no recording, the probes leave out most of the encrypted calls.
TEST_P(UnrecordedRequests, AreCountedToo) {
  Session session = start(run_with({"upstream-answered"}));
  const Report live = expect_healthy(session, {"upstream-answered"});
  std::uint64_t total = 0;
  for (const auto& [ending, count] : tally_of_clients(live.result.out)) total += count;
  EXPECT_THAT(outcomes_of(live), testing::ElementsAre(fmt::format("upstream_answered satisfied {}", total)));
}

class SickRequests : public Requests {};

// A busy machine may make other requests miss so short a deadline too, so further verdicts are no fault.
TEST_P(SickRequests, AreNamedByTheVerdicts) {
  const Socket upstream(kSilentPort, Socket::kSilentServer);
  Command monitors = GetParam().monitors + Command{"upstream-answered"};
  for (std::string& monitor : monitors) monitor += monitor.ends_with("-answered") ? ":deadline=200ms" : "";
  Session session = start(run_with(monitors), {"sick"});
  for (const std::string& complaint : GetParam().complaints)
    ASSERT_TRUE(comes_to_say(session, complaint)) << complaint << '\n' << session.so_far();
  EXPECT_EQ(session.finish().result.status, 120);
}

const Workload kNginxWorkload{
    "nginx",
    {"curl", "h2load"},
    {"http-answered", "http-errors"},
    {R"(http_answered: GET /stuck\?1 from 127.0.0.1:\d+ had no answer after 200 ms)",
     R"(http_answered: GET /stuck\?2 from 127.0.0.1:\d+ had no answer after 200 ms)",
     R"(upstream_answered: GET /stuck\?1 to 127.0.0.1:8089 had no answer after 200 ms)",
     R"(upstream_answered: GET /stuck\?2 to 127.0.0.1:8082 had no answer after 200 ms)",
     R"(http_errors: .*)"}};
const Workload kNodeWorkload{"node", {"curl", "h2load", "node"}, {"http-answered", "http-errors"}, {}};
const Workload kRedisWorkload{"redis",
                              {"redis-benchmark", "redis-cli"},
                              {"redis-answered"},
                              {R"(redis_answered: DEBUG from 127.0.0.1:\d+ had no answer after 200 ms)",
                               R"(upstream_answered: DEBUG to 127.0.0.1:6379 had no answer after 200 ms)"}};
const Workload kPostgresWorkload{
    "postgresql",
    {kTools + "/usr/lib/postgresql/15/bin/postgres", kTools + "/usr/lib/postgresql/15/bin/psql"},
    {"postgres-answered"},
    {R"(postgres_answered: SELECT n FROM t from 127.0.0.1:\d+ had no answer after 200 ms)",
     R"(postgres_answered: SELECT n FROM t to 127.0.0.1:5432 had no answer after 200 ms)"}};
const Workload kDnsWorkload{"dnsmasq",
                            {kDnsmasq},
                            {"dns-answered"},
                            {R"(dns_answered: A a.silent from 127.0.0.1:\d+ had no answer after 200 ms)",
                             R"(dns_answered: A a.silent to 127.0.0.1:5300 had no answer after 200 ms)"}};

INSTANTIATE_TEST_SUITE_P(Real, Requests,
                         testing::Values(kNginxWorkload, kNodeWorkload, kRedisWorkload, kPostgresWorkload,
                                         kDnsWorkload),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Real, SickRequests,
                         testing::Values(kNginxWorkload, kRedisWorkload, kPostgresWorkload, kDnsWorkload),
                         testing::PrintToStringParamName());

Workload own_server(const std::string& name, const std::string& program) {
  return {name,
          {"curl", "h2load", program},
          {"http-answered"},
          {R"(http_answered: GET /stuck from 127.0.0.1:\d+ had no answer after 200 ms)",
           R"(upstream_answered: GET /stuck to 127.0.0.1:8443 had no answer after 200 ms)"},
          true};
}

Workload over_tls(Workload workload, std::vector<std::string> complaints) {
  return {workload.name,
          workload.needs + Command{"git", "openssl"},
          {workload.monitors.front()},
          std::move(complaints),
          true};
}

const auto kTlsWorkloadValues = testing::Values(
    over_tls(kNginxWorkload,
             {R"(http_answered: GET /stuck\?1 from 127.0.0.1:\d+ had no answer after 200 ms)",
              R"(http_answered: GET /stuck\?2 from 127.0.0.1:\d+ had no answer after 200 ms)",
              R"(upstream_answered: GET /stuck\?1 to 127.0.0.1:8443 had no answer after 200 ms)",
              R"(upstream_answered: GET /stuck\?2 to 127.0.0.1:8443 had no answer after 200 ms)",
              R"(upstream_answered: GET /stuck/info/refs\S* to 127.0.0.1:8443 had no answer after 200 ms)"}),
    over_tls(kRedisWorkload, kRedisWorkload.complaints),
    over_tls(kPostgresWorkload,
             {R"(postgres_answered: SELECT pg_sleep.* from 127.0.0.1:\d+ had no answer after 200 ms)",
              R"(upstream_answered: SELECT pg_sleep.* to 127.0.0.1:5432 had no answer after 200 ms)"}),
    own_server("node", "node"), own_server("python", "/usr/bin/python3"),
    own_server("asyncio", "/usr/bin/python3"), own_server("go", kGoServer));

INSTANTIATE_TEST_SUITE_P(Tls, UnrecordedRequests, testing::Values(over_tls(kNginxWorkload, {})),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Tls, Requests, kTlsWorkloadValues, testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Tls, SickRequests, kTlsWorkloadValues, testing::PrintToStringParamName());

TEST_F(Ready, TlsHidesTheRequestsOfAServerButDoesNotDisturbItsClient) {
  for (const char* program : {"node", "openssl"}) RIARC_SKIP_FOR(why_not_runnable(program));
  const std::string pem = files_.path("pem");
  ASSERT_EQ(run({"openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test", "-keyout",
                 pem, "-out", pem})
                .status,
            0);
  Session secure(run_with({"http-answered"}), {"node", kWorkloads + "server.js", "tls", pem});
  Session proxy(run_with({"http-answered"}), {"node", kWorkloads + "server.js"});
  const Socket once_it_listens(8443);
  Socket(kWebPort).ask(get("/secure"), "hello\n");

  EXPECT_THAT(outcomes_of(expect_healthy(proxy, {"http-answered"})),
              testing::ElementsAre("http_answered satisfied 1"));
  const Report report = secure.finish();
  EXPECT_EQ(report.result.status, 121);
  ASSERT_EQ(report.lines.size(), 1);
  EXPECT_THAT(report.lines[0].text("reason"),
              testing::HasSubstr(R"("node" uses TLS. To see inside it, add --tls)"));
}

}  // namespace
}  // namespace riarc::test
