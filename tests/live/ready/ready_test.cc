// The ready monitors, by name, on real programs: once healthy and once made to misbehave.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <csignal>
#include <list>

#include "tests/live/ready/ready.h"

namespace riarc::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

// "rule pid" of each violation.
std::vector<std::string> violations_of(Session& session) {
  const Report report = session.finish();
  EXPECT_EQ(report.result.status, 120) << report.result.err;
  std::vector<std::string> found;
  for (const Line& verdict : report.where("verdict", "violated"))
    found.push_back(fmt::format("{} {}", verdict.text("rule"), verdict["pid"]));
  return found;
}

std::string blame(const std::string& rule, pid_t pid) {
  return fmt::format("{} {}", rule, pid);
}

std::string post(const std::string& path, std::size_t length) {
  return fmt::format("POST {} HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n", path, length);
}

std::string resp(const Command& words) {
  std::string text = fmt::format("*{}\r\n", words.size());
  for (const std::string& word : words) text += fmt::format("${}\r\n{}\r\n", word.size(), word);
  return text;
}

std::string redis_info(Socket& client, const std::string& field) {
  client.ask(resp({"INFO"}), '\n' + field + ':');
  std::string value = client.hear("\r");
  value.pop_back();
  client.ask(resp({"PING"}), "+PONG\r\n");
  return value;
}

TEST_F(Ready, AWindowOnABusyNginxTellsHealthyFromSick) {
  const Socket upstream(kSilentPort, Socket::kSilentServer);
  const Child server(nginx());
  Socket client(kWebPort);
  client.ask(get("/proxy"), "backend\n");
  const auto judge = [&](const std::string& monitor, const std::function<void()>& load) {
    Child riarc({kRiarc, "run", "--for", "1s", "-m", monitor, "-m", "no-shell", "--pid",
                 std::to_string(server.pid())});
    EXPECT_TRUE(eventually([&] {
      load();
      return riarc.err().find("riarc: ") != std::string::npos && riarc.err().ends_with(" lost\n");
    }));
    return riarc.wait();
  };
  // Connections from before the window and new ones, to nginx and from it, with and without a body.
  const auto healthy = [&] {
    client.ask(get("/proxy"), "backend\n");
    Socket fresh(kWebPort);
    fresh.say(post("/proxy", 3));
    fresh.ask("abc", "backend\n");
  };
  EXPECT_THAT(judge("http-answered", healthy),
              testing::FieldsAre(0, "", testing::Not(HasSubstr("http_answered.answered was never"))));
  std::list<Socket> waiting;
  const auto sick = [&] {
    if (waiting.size() == 200) waiting.pop_front();
    waiting.emplace_back(kWebPort).say(get("/stuck"));
  };
  EXPECT_EQ(judge("http-answered:deadline=1ms", sick).status, 120);
}

TEST_F(Ready, NginxIsHealthy) {
  const Command monitors{"http-answered", "no-shell", "children-reaped", "no-crash", "exits-on-sigterm"};
  files_.write("large", std::string(3'000'000, 'x') + "the end");
  const Socket upstream(kSilentPort, Socket::kSilentServer);
  const Command wrapper{"sh", "-c", R"(bash -c 'true &'; env sh -c '"$@"' sh "$@")", "sh"};
  Session session(run_with(monitors), wrapper + nginx());

  Socket client(kWebPort);
  client.ask(get("/large"), "the end");
  client.ask(get("/proxy") + get("/proxy") + get("/missing"), "404 Not Found");
  client.ask(post("/proxy", 3) + "abc", "backend\n");
  client.ask(post("/proxy", 5000) + std::string(5000, 'x'), "backend\n");
  client.ask("GET /proxy HTTP/1.1\r\nHost: a\r\nCookie: " + std::string(2000, 'x') + "\r\n\r\n", "backend\n");
  client.ask("POST /proxy HTTP/1.1\r\nHost: a\r\nCookie: " + std::string(2000, 'x') +
                 "\r\nContent-Length: 1\r\n\r\nx",
             "backend\n");
  client.ask("POST /proxy HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1000\r\n" +
                 std::string(0x1000, 'x') + "\r\n0\r\n\r\n",
             "backend\n");
  for (const char* piece : {"GE", "T /proxy HT", "TP/1.1\r\nHost: a\r\n", "\r\n"}) client.say(piece);
  client.hear("backend\n");
  Socket(kWebPort).ask("GET /proxy HTTP/1.0\r\n\r\n", "backend\n");
  Socket(kWebPort).say(get("/stuck"));
  Socket(kWebPort).say(get("/large"));

  const pid_t worker = worker_of(client);
  ASSERT_EQ(kill(worker, SIGTERM), 0);
  ASSERT_TRUE(eventually([&] { return kill(worker, 0) != 0; }));
  ASSERT_EQ(kill(nginx_master(), SIGHUP), 0);
  Socket(kWebPort).say(get("/proxy"));
  ASSERT_EQ(kill(nginx_master(), SIGTERM), 0);
  expect_healthy(session, monitors);
}

TEST_F(Ready, NginxRunsAShellAndLosesAWorker) {
  Session session(run_with({"no-shell", "no-crash", "children-reaped"}), nginx_as_daemon());
  Socket client(kWebPort);
  const pid_t worker = worker_of(client);
  const pid_t master = nginx_master();  // has left the session's process group, so it must be ended here
  EXPECT_EQ(kill(worker, SIGSEGV), 0);
  EXPECT_TRUE(violations_reach(session, 1));

  // On SIGUSR2 a daemonised nginx runs whatever now has its name.
  std::filesystem::remove(files_.path("nginx"));
  std::filesystem::permissions(files_.write("nginx", "#!/bin/sh\n"), std::filesystem::perms::owner_all);
  EXPECT_EQ(kill(master, SIGUSR2), 0);
  EXPECT_TRUE(violations_reach(session, 2));
  ASSERT_EQ(kill(master, SIGTERM), 0);
  EXPECT_THAT(violations_of(session), ElementsAre(blame("no_crash", worker), StartsWith("no_shell ")));
}

TEST_F(Ready, RedisIsHealthy) {
  const Command monitors{"redis-answered", "no-shell", "children-reaped", "no-crash", "exits-on-sigterm"};
  Session session(run_with(monitors), redis(kRedisPort));
  Socket client(kRedisPort);
  client.ask(resp({"SET", "a", std::string(200'000, '*')}), "+OK\r\n");
  client.ask(resp({"MULTI"}) + resp({"INCR", "n"}) + resp({"EXEC"}), ":1\r\n");
  for (const char* piece : {"*2\r\n$4\r\nINCR\r\n", "$1\r", "\nn\r\n"}) client.say(piece);
  client.hear(":2\r\n");
  client.ask("PING\r\n", "+PONG\r\n");
  Socket(kRedisPort).say("*2\r\n$3\r\nGET\r\n");
  Socket(kRedisPort).say(resp({"GET", "a"}));
  client.ask(resp({"BGSAVE"}), "started\r\n");
  ASSERT_TRUE(eventually([&] { return redis_info(client, "rdb_bgsave_in_progress") == "0"; }));
  ASSERT_EQ(kill(std::stoi(redis_info(client, "process_id")), SIGTERM), 0);
  expect_healthy(session, monitors);
}

TEST_F(Ready, ABuildIsHealthy) {
  const Command monitors{"offline-build", "no-fork-storm", "children-reaped", "no-crash", "exits-on-sigterm"};
  const Socket server(kSilentPort, Socket::kSilentServer);
  Session session(run_with(monitors), make(R"(
all: compile local jobs many
compile: ; $(MAKE) -C sub main && sub/main
local:
	: >/dev/tcp/127.0.0.1/8089 && : >/dev/tcp/192.0.2.1/8089 && : >/dev/tcp/::ffff:127.0.0.1/8089
	echo >/dev/udp/127.0.0.53/53 && : >/dev/udp/192.0.2.2/53
jobs:
	(setsid sh -c 'true &' &); sh -c 'true & exec true'; yes | head -1; ! false
	setsid -w sh -c 'trap "" TERM; kill 0'
many: ; for i in {1..1100}; do (:); done
)"));
  expect_healthy(session, monitors);
}

TEST_F(Ready, ABuildGoesOnline) {
  const Socket server(kSilentPort, Socket::kSilentServer);
  Session session(run_with({"offline-build"}),
                  make("all: sub/main ; : >/dev/tcp/192.0.2.2/8089 && echo >/dev/udp/192.0.2.2/53\n"));
  EXPECT_THAT(violations_of(session), ElementsAre(StartsWith("no_connection "), StartsWith("no_datagram ")));
}

TEST_F(Ready, ABuildOnlyTriesToGoOnline) {
  Session session(run_with({"offline-build"}),
                  make("all: ; ! : >/dev/tcp/192.0.2.2/9 && ! : >/dev/tcp/198.51.100.1/80 && ! : "
                       ">/dev/tcp/192.0.2.1/9\n"));
  EXPECT_THAT(violations_of(session),
              ElementsAre(StartsWith("no_connection "), StartsWith("no_connection ")));
}

TEST_F(Ready, AnUnboundSocketSendsToTheMachineItself) {
  Session session(
      run_with({"offline-build"}),
      {"perl", "-MSocket", "-e",
       "socket(S, AF_INET, SOCK_DGRAM, 0); send(S, 'x', 0, sockaddr_in(9, inet_aton('192.0.2.1'))) or die"});
  expect_healthy(session, {"offline-build"});
}

TEST_F(Ready, ABuildStartsEverythingAtOnce) {
  if (in_guest()) GTEST_SKIP() << "emulation can take over a minute to start 1,000 programs";
  Session session(run_with({"no-fork-storm"}) + Command{"--stop-on-violation"},
                  make("all: $(addprefix job,$(shell seq 1000))\njob%: ; sleep infinity\n", "-j"));
  EXPECT_THAT(violations_of(session), ElementsAre(StartsWith("no_storm ")));
}

// One test, so that the deadlines run side by side. Each server first gets clients that rightly wait, and
// only then is made to misbehave. So by the time of that verdict, a false alarm would have come too.
TEST_F(Ready, DeadlinesAreMissedOnlyByThoseThatMisbehave) {
  const Socket upstream(kSilentPort, Socket::kSilentServer);
  Session web(run_with({"http-answered"}), nginx());
  std::list<Socket> waiting;
  const auto wait_after = [&](std::uint16_t port, const Command& pieces) {
    const Socket& client = waiting.emplace_back(port);
    for (const std::string& piece : pieces) client.say(piece);
  };
  wait_after(kWebPort, {get("/proxy")});
  wait_after(kWebPort, {"GET /proxy HTTP/1.1\r\n", "Host: a\r\n"});
  wait_after(kWebPort, {post("/proxy", 9) + "abc", "def"});
  wait_after(kWebPort, {"POST /proxy HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n"});
  Socket(kWebPort).say(get("/stuck"));
  wait_after(kWebPort, {get("/stuck")});
  wait_after(kWebPort, {"GET /stuck HTTP/1.1\r\n", "Host: a\r\n\r\n"});
  wait_after(kWebPort, {post("/stuck", 3) + "abc"});
  wait_after(kWebPort, {post("/stuck", 6) + "a", "bc", "def"});

  Session leaker(run_with({"children-reaped"}), {"perl", "-e", R"(
    for (0..100) { my $child = fork or exit; 1 until open(F, "/proc/$child/stat") && <F> =~ /\) Z / }
    <STDIN>)"});

  // Redis refuses to stop while it cannot save.
  Session stubborn(run_with({"exits-on-sigterm"}), redis(kRedisPort + 1));
  Socket admin(kRedisPort + 1);
  admin.ask(resp({"CONFIG", "SET", "save", "3600 1"}), "+OK\r\n");
  const pid_t stubborn_pid = std::stoi(redis_info(admin, "process_id"));
  std::filesystem::create_directory(fmt::format("/proc/{}/cwd/dump.rdb", stubborn_pid));
  ASSERT_EQ(kill(stubborn_pid, SIGTERM), 0);

  Session master(run_with({"redis-answered"}), redis(kRedisPort));
  Socket client(kRedisPort);
  const pid_t master_pid = std::stoi(redis_info(client, "process_id"));
  Session replica(run_with({"redis-answered"}), redis(kRedisPort + 2, {"--replicaof", "127.0.0.1", "6379"}));
  Socket reader(kRedisPort + 2);
  ASSERT_TRUE(eventually([&] { return redis_info(reader, "master_link_status") == "up"; }));
  client.ask(resp({"SET", "a", "1"}), "+OK\r\n");
  client.ask(resp({"WAIT", "1", "0"}), ":1\r\n");
  client.ask(resp({"SET", "a", "2"}), "+OK\r\n");
  wait_after(kRedisPort, {resp({"blpop", "list", "0"}), resp({"PING"})});
  wait_after(kRedisPort, {"*3\r\n$5\r\nBL", "POP\r\n$4\r\nlist\r\n$1\r\n0\r\n"});
  wait_after(kRedisPort, {resp({"XREAD", "BLOCK", "0", "STREAMS", "s", "$"})});
  wait_after(kRedisPort, {resp({"WAIT", "2", "0"})});
  wait_after(kRedisPort, {resp({"SUBSCRIBE", "news"})});
  wait_after(kRedisPort, {resp({"CLIENT", "REPLY", "OFF"}), resp({"INCR", "n"})});
  client.ask(resp({"PUBLISH", "news", "hello"}), ":1\r\n");
  client.say(resp({"DEBUG", "SLEEP", "100000"}));

  ASSERT_TRUE(violations_reach(master, 1));
  ASSERT_EQ(kill(master_pid, SIGKILL), 0);
  EXPECT_THAT(violations_of(master), ElementsAre(blame("answered", master_pid)));
  EXPECT_THAT(master.so_far(), HasSubstr("DEBUG"));
  reader.say(resp({"SHUTDOWN"}));
  expect_healthy(replica, {"redis-answered"});

  ASSERT_TRUE(violations_reach(web, 4));
  ASSERT_EQ(kill(nginx_master(), SIGTERM), 0);
  EXPECT_EQ(violations_of(web).size(), 4);
  EXPECT_EQ(count_in(web.so_far(), "/proxy"), 0);

  ASSERT_TRUE(violations_reach(leaker, 1));
  EXPECT_THAT(violations_of(leaker), ElementsAre(StartsWith("reaped ")));

  ASSERT_TRUE(violations_reach(stubborn, 1));
  admin.say(resp({"SHUTDOWN", "NOSAVE"}));
  EXPECT_THAT(violations_of(stubborn), ElementsAre(blame("exits", stubborn_pid)));
}

TEST(EveryChildReaped, PassesACompileAndCatchesARecipeThatLeavesAJobBehind) {
  RIARC_NEED_LIVE();
  const TempDir project;
  project.write("tidy.c", "int main(void) { return 0; }\n");
  Session tidy(run_with({"every-child-reaped"}), {"make", "-s", "-C", project.path(), "tidy"});
  expect_healthy(tidy, {"every-child-reaped"});

  project.write("Makefile", "all:\n\t(until ! kill -0 $$$$; do :; done) 2>/dev/null & exec /bin/true\n");
  Session build(run_with({"every-child-reaped"}), {"make", "-s", "-C", project.path()});
  EXPECT_THAT(violations_of(build), ElementsAre(StartsWith("reaped ")));
}

}  // namespace
}  // namespace riarc::test
