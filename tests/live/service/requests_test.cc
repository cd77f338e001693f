// The daemon's metrics of requests, and `riarc requests`, on a real HTTP server and its client.
#include "tests/live/programs/daemon.h"

namespace riarc::test {
namespace {

// One process is both ends. It makes three requests that succeed, one that fails, and one that the server
// drops.
const Command kServerAndClient{"/usr/bin/python3", "-S", "-c", R"(
import socket
listener = socket.create_server(("127.0.0.1", 0))
client = socket.create_connection(listener.getsockname())
server, _ = listener.accept()
for status in [200, 200, 200, 503, None]:
    client.sendall(b"GET /secret HTTP/1.1\r\nHost: h\r\n\r\n")
    server.recv(99)
    if status:
        server.sendall(b"HTTP/1.1 %d X\r\nContent-Length: 0\r\n\r\n" % status)
    else:
        server.close()
    client.recv(99)
raise SystemExit(3)
)"};

using LiveRequests = DaemonFixture;

TEST_F(LiveRequests, AreCountedOnceInMetricsThatPassPromtool) {
  const std::string promtool = RIARC_BINARY_DIR "/tools/usr/bin/promtool";
  RIARC_SKIP_FOR(std::filesystem::exists(promtool) ? "" : "Prometheus is not unpacked: run ./dev test");
  dir_.write("monitors/web.riarc", R"(monitor web for tree root {
    rule one: never response(status == 418)
    rule two: never response(status == 419)
  })");
  configure("metrics.listen = '127.0.0.1:0'");
  start();
  EXPECT_EQ(run(riarc(Command{"watch", "--"} + kServerAndClient)).status, 3);
  ASSERT_TRUE(becomes_idle());
  const std::string page = run({"curl", "-s", status()["metrics"].get<std::string>() + "/metrics"}).out;
  for (const std::string role : {"server", "client"}) {
    const std::string labels = R"({monitor="web",protocol="http1",role=")" + role + "\",";
    for (const std::string& line :
         {"request_duration_seconds_count" + labels + R"(failed="false"} 3)",
          "request_duration_seconds_bucket" + labels + R"(failed="true",le="30"} 1)",
          "requests_cancelled_total" + labels + R"(by="server"} 1)"})
      EXPECT_THAT(page, testing::HasSubstr("\nriarc_" + line + '\n'));
  }
  EXPECT_FALSE(holds(page, "secret"));
  EXPECT_THAT(run({"sh", "-c", R"("$0" check metrics <"$1")", promtool, dir_.write("page", page)}),
              testing::FieldsAre(0, "", ""));
}

TEST_F(LiveRequests, AreListedAndTheirRecordingGivesTheSameTable) {
  const std::string recording = dir_.path("a.rec");
  const Result result =
      run(Command{kRiarc, "requests", "--json", "--record", recording, "--"} + kServerAndClient);
  EXPECT_THAT(result, testing::FieldsAre(3, "", testing::_));
  const std::vector<nlohmann::json> lines = json_lines(result.err);
  ASSERT_EQ(lines.size(), 11U) << result.err;
  const nlohmann::json& summary = lines.back().at("summary");
  EXPECT_EQ(nlohmann::json({summary["answered"], summary["errors"], summary["cancelled"], summary["lost"]}),
            nlohmann::json({8, 2, 2, 0}));
  EXPECT_EQ(listed({kRiarc, "requests", recording}).back().at("summary").at("table"), summary["table"]);
}

}  // namespace
}  // namespace riarc::test
