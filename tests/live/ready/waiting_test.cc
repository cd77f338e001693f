// Who keeps whom waiting: frozen servers that read nothing, and slow clients of healthy ones.
#include <gmock/gmock.h>

#include <chrono>
#include <csignal>

#include "tests/live/ready/ready.h"

namespace riarc::test {
namespace {

// Stops a process for as long as it lives.
class Frozen {
 public:
  explicit Frozen(pid_t pid) : pid_(pid) {
    EXPECT_EQ(kill(pid, SIGSTOP), 0);
    const std::string status = fmt::format("/proc/{}/status", pid);
    EXPECT_TRUE(eventually([&] { return read_file(status).find("T (stopped)") != std::string::npos; }));
  }
  Frozen(const Frozen&) = delete;
  Frozen& operator=(const Frozen&) = delete;
  ~Frozen() { kill(pid_, SIGCONT); }

 private:
  pid_t pid_;
};

std::string unread_at(const std::string& protocol, const std::string& address) {
  return fmt::format(R"({}_answered: what a client sent to "{}" lay unread for more than 200ms)", protocol,
                     address);
}

std::vector<std::string> reasons_of_faults(const Report& report) {
  std::vector<std::string> reasons;
  for (const Line& verdict : report.lines) {
    if (verdict.text("verdict") != "satisfied") reasons.push_back(verdict.text("reason"));
  }
  return reasons;
}

TEST_F(Ready, AFrozenWorkerLeavesARequestUnread) {
  Session session(run_with({"http-answered:deadline=200ms"}), nginx());
  Socket client(kWebPort);
  {
    const Frozen worker(worker_of(client));
    client.send(get("/proxy"));
    EXPECT_TRUE(comes_to_say(session, unread_at("http", "127.0.0.1:8080")));
  }
  client.hear("backend\n");
  ASSERT_EQ(kill(nginx_master(), SIGTERM), 0);
  EXPECT_EQ(session.finish().result.status, 120);
}

TEST_F(Ready, AFrozenServerLeavesRequestsInItsAcceptQueues) {
  const std::string path = files_.path("socket");
  const std::string pid_file = files_.path("pid");
  Session session(run_with({"redis-answered:deadline=200ms"}),
                  redis(kRedisPort, {"--unixsocket", path, "--pidfile", pid_file}));
  Socket admin(kRedisPort);
  admin.ask("PING\r\n", "+PONG\r\n");
  const Command ping_by_path{"redis-cli", "-s", path, "PING"};
  ASSERT_EQ(run(ping_by_path).out, "PONG\n");
  {
    const Frozen server(std::stoi(read_file(pid_file)));
    const Socket by_port(kRedisPort);
    by_port.send("PING\r\n");
    const Child by_path(ping_by_path);
    for (const std::string& address : {std::string("127.0.0.1:6379"), path})
      EXPECT_TRUE(comes_to_say(session, unread_at("redis", address))) << session.so_far();
  }
  admin.send("SHUTDOWN\r\n");
  EXPECT_EQ(session.finish().result.status, 120);
}

TEST_F(Ready, UnreadBytesOfAnUnknownProtocolAreJudgedOnceTheyAreRead) {
  const std::string pid_file = files_.path("pid");
  Session session(run_with({"redis-answered:deadline=200ms"}), redis(kRedisPort, {"--pidfile", pid_file}));
  ASSERT_TRUE(eventually([&] { return read_file(pid_file).ends_with('\n'); }));
  Socket client(kRedisPort);
  {
    const Frozen server(std::stoi(read_file(pid_file)));
    client.send("PING\r\n");
    EXPECT_TRUE(comes_to_say(session, "redis_answered: bytes have lain unread for .*, and may be a request"));
  }
  client.hear("+PONG\r\n");
  client.send("SHUTDOWN\r\n");
  EXPECT_THAT(reasons_of_faults(session.finish()),
              testing::Contains(testing::StartsWith("PING from 127.0.0.1:")));
}

TEST_F(Ready, AServerThatFrozeBeforeTheAttachIsNotCalledHealthy) {
  RIARC_SKIP_FOR(why_not_runnable(kDnsmasq));
  const Child server({kDnsmasq, "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts"});
  ASSERT_TRUE(eventually([&] { return server.err().find("cleared cache") != std::string::npos; }))
      << server.err();
  server.stop();
  ASSERT_EQ(run({"bash", "-c", "echo query >/dev/udp/127.0.0.1/53"}).status, 0);
  Session session(run_with({"dns-answered:deadline=200ms"}) + Command{"--pid", std::to_string(server.pid())},
                  {});
  EXPECT_TRUE(comes_to_say(session, "dns_answered: .*a datagram lies unread, and may be a DNS query.*"))
      << session.so_far();
  server.signal(SIGKILL);
  EXPECT_EQ(session.finish().result.status, 121);
}

TEST_F(Ready, AResponseTellsHowLongItsRequestLayUnread) {
  using Clock = std::chrono::steady_clock;
  constexpr std::uint64_t kLongestTickNs = 10'000'000;
  Session session({"trace", "--with", "requests,stalls"}, nginx());
  Socket client(kWebPort);
  const auto began = Clock::now();
  {
    const Frozen worker(worker_of(client));
    const std::string request = get("/missing/after/a/wait");
    client.send(request);
    const RE2 stall(fmt::format(R"("kind":"stall".*"bytes":{}\b)", request.size()));
    EXPECT_TRUE(eventually([&] { return RE2::PartialMatch(session.so_far(), stall); })) << session.so_far();
  }
  client.hear("404 Not Found");
  const std::chrono::nanoseconds elapsed = Clock::now() - began;
  ASSERT_EQ(kill(nginx_master(), SIGTERM), 0);

  const Report report = session.finish();
  const Line response = report.where("kind", "response").at(1);
  const Line stall = report.where("what", "unread").back();
  EXPECT_EQ(response["status"], 404);
  EXPECT_GE(response["waited"] + 2 * kLongestTickNs, stall["waited"]);
  EXPECT_LE(response["waited"], elapsed.count());
}

// Each server first gets clients that it rightly keeps waiting, and only then a request that it never
// answers. So by the time of that verdict, a false alarm would have come too.
TEST_F(Ready, SlowClientsAndAnsweringChildrenMissNoDeadline) {
  constexpr std::uint16_t kForkingPort = 8000;
  const Command monitors = run_with({"http-answered:deadline=3s"});
  std::filesystem::resize_file(files_.write("large", ""), 64 << 20);
  const Socket upstream(kSilentPort, Socket::kSilentServer);
  Session web(monitors, nginx());
  Session forking(monitors, {"/usr/bin/python3", kWorkloads + "forking_server.py"});
  {
    // nginx reads the second request with the first on one connection, and leaves it unread on the other.
    Socket together(kWebPort);
    together.ask(get("/large") + get("/pid"), "200 OK");
    Socket behind(kWebPort);
    behind.ask(get("/large"), "200 OK");
    behind.send(get("/pid"));
    Socket answered_by_child(kForkingPort);
    answered_by_child.ask(get("/"), "hello\n");
    Socket in_one_blocking_write(kForkingPort);
    in_one_blocking_write.ask(get("/large"), "200 OK");

    const Socket stuck(kWebPort);
    stuck.say(get("/stuck"));
    const Socket slow(kForkingPort);
    slow.say(get("/slow"));
    EXPECT_TRUE(comes_to_say(web, "http_answered: GET /stuck .*"));
    EXPECT_TRUE(comes_to_say(forking, "http_answered: GET /slow .*"));
  }
  ASSERT_EQ(kill(nginx_master(), SIGTERM), 0);
  EXPECT_THAT(reasons_of_faults(web.finish()), testing::ElementsAre(testing::StartsWith("GET /stuck from ")));
  EXPECT_THAT(reasons_of_faults(forking.finish()),
              testing::ElementsAre(testing::StartsWith("GET /slow from ")));
}

}  // namespace
}  // namespace riarc::test
