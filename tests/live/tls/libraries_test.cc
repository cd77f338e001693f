// Where TLS libraries are found, what is read from them, and when their probes go.
#include <gmock/gmock.h>
#include <sys/stat.h>

#include <fstream>
#include <sstream>

#include "tests/live/programs/daemon.h"
#include "tests/live/ready/ready.h"
#include "tests/live/tls/tls.h"

namespace riarc::test {
namespace {

using testing::HasSubstr;

constexpr std::uint64_t kSubjectBytes = (1 << 20) + 14;
const std::string kStaticSubject = kTlsSubject + "_static";
const Command kThreads{"/usr/bin/python3", kTlsWorkloads + "server.py", "threads"};
const Command kAsyncio{"/usr/bin/python3", kTlsWorkloads + "server.py", "asyncio"};

std::uint64_t bytes_of(const Report& report, const std::string& kind) {
  std::uint64_t bytes = 0;
  for (const Line& event : report.where("kind", kind)) bytes += event["bytes"];
  return bytes;
}

// Whether the code of the process's libssl differs from its file, as it does by each breakpoint.
bool has_probes(pid_t pid) {
  std::istringstream lines(read_file(fmt::format("/proc/{}/maps", pid)));
  for (std::string line; std::getline(lines, line);) {
    std::uint64_t start = 0;
    std::uint64_t end = 0;
    std::uint64_t offset = 0;
    if (!RE2::FullMatch(line, R"((\w+)-(\w+) r-xp (\w+) .*libssl.*)", RE2::Hex(&start), RE2::Hex(&end),
                        RE2::Hex(&offset)))
      continue;
    std::string code(end - start, '\0');
    std::ifstream(fmt::format("/proc/{}/mem", pid))
        .seekg(static_cast<std::streamoff>(start))
        .read(code.data(), std::ssize(code));
    return code != read_file(fmt::format("/proc/{}/map_files/{:x}-{:x}", pid, start, end))
                       .substr(offset, code.size());
  }
  ADD_FAILURE() << "it has no libssl";
  return false;
}

class Tls : public DaemonFixture {
 protected:
  void SetUp() override {
    DaemonFixture::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    for (const std::string& program : {kTlsSubject, std::string("openssl"), std::string("curl")})
      RIARC_SKIP_FOR(why_not_runnable(program));
    network_.emplace();
  }

  // It has its own libraries in its own mount namespace, and is listening.
  Child& start_server(const Command& program, const Command& wrapper = with_private_libraries()) {
    EXPECT_EQ(run({"openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test", "-keyout",
                   dir_.path("pem"), "-out", dir_.path("pem")})
                  .status,
              0);
    server_.emplace(Command{"env", "-C", dir_.path()} + wrapper + program + Command{"serve"});
    EXPECT_TRUE(eventually([] { return run(curl("")).status == 0; })) << server_->err();
    return *server_;
  }

  static Command curl(const std::string& path) {
    return {"curl", "-sk", "--http1.1", "--noproxy", "*", "https://127.0.0.1:8443/" + path};
  }
  // One connection, which sends what it is given.
  static Command client() { return {"openssl", "s_client", "-quiet", "-connect", "127.0.0.1:8443"}; }
  static bool answers_reach(const Child& client, std::size_t count) {
    return eventually([&] { return count_in(client.out(), "hello\n") >= count; });
  }

  Command attach() const { return {"--tls", "--pid", std::to_string(server_->pid())}; }
  // It gives a verdict for a signal that does no harm, and so shows that tracing is on.
  Command attach_with(const Command& monitors) const {
    return run_with(
               monitors +
               Command{dir_.write(
                   "on.riarc", "monitor on for process root { rule r: never signal(signal == SIGURG) }")}) +
           attach();
  }
  void await_attach(const Session& session) const {
    ASSERT_TRUE(eventually([&] {
      server_->signal(SIGURG);
      return holds(session.so_far(), "violated");
    }));
  }

  std::optional<PrivateNetwork> network_;
  std::optional<Child> server_;
};

TEST_F(Tls, PeeksAndRepeatedWritesCountOnce) {
  for (const std::string& subject : {kTlsSubject, kStaticSubject}) {
    const Report report =
        Session({"trace", "--tls", "--with", "stalls,failures"}, {subject}, with_private_libraries(subject))
            .finish();
    ASSERT_EQ(report.result.status, 0) << report.result.err;
    expect_sound_and_whole(report);
    EXPECT_EQ(bytes_of(report, "tls_send"), kSubjectBytes);
    EXPECT_EQ(bytes_of(report, "tls_recv"), kSubjectBytes);
    const std::vector<Line> writes = report.where("kind", "tls_send");
    ASSERT_EQ(writes.size(), 4);
    EXPECT_EQ(writes[1].text("data"), "two\n");
    // The kernel's bytes are still shown, on the same channel.
    EXPECT_GT(bytes_of(report, "send"), kSubjectBytes);
    for (const Line& send : report.where("kind", "send")) {
      EXPECT_EQ(send["channel"], writes[0]["channel"]);
      EXPECT_THAT(send.text("data"), testing::Not(HasSubstr("two\n")));
    }
  }
}

TEST_F(Tls, OnlyAPlaintextMonitorSeesClearTextAndSaysWhenItCannot) {
  const Command words = run_with({dir_.write("m.riarc", R"(
      monitor clear for tree root { plaintext messages lines rule r: never recv(data == "one") }
      monitor raw for tree root { rule r: never recv(data ~ "^one\n") })")});
  const auto outcomes = [&](const Command& options, const std::string& subject) {
    const Report report = Session(words + options, {subject}, with_private_libraries()).finish();
    EXPECT_EQ(report.where("monitor", "raw").at(0).text("verdict"), "satisfied");
    const Line verdict = report.where("monitor", "clear").at(0);
    return verdict.text("verdict") + ": " + verdict.text("reason");
  };
  EXPECT_THAT(outcomes({"--tls"}, kTlsSubject), testing::StartsWith("violated"));
  EXPECT_THAT(outcomes({}, kTlsSubject),
              testing::MatchesRegex(R"(inconclusive.*"tls_subject" uses TLS.* add --tls.*)"));
  ASSERT_EQ(run({"strip", "-o", dir_.path("stripped"), kStaticSubject}).status, 0);
  EXPECT_THAT(outcomes({"--tls"}, dir_.path("stripped")),
              testing::MatchesRegex(R"(inconclusive.*"stripped" uses TLS that riarc could not read.*)"));
}

class TlsAttach : public Tls {
 protected:
  void SetUp() override {
    Tls::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    RIARC_SKIP_FOR(why_not_runnable("/usr/bin/python3"));
  }

  // The verdict on a connection that is older than the watch.
  Line judge_older_connection(const Command& program) {
    start_server(program);
    Child older(client());
    older.type(get("/"));
    EXPECT_TRUE(answers_reach(older, 1));
    if (program == kThreads) {
      EXPECT_TRUE(eventually([&] {
        return holds(run({kRiarc, "why", "--json", "--pid", std::to_string(server_->pid())}).out,
                     R"("read")");
      }));
    }
    Session session(attach_with({"http-answered"}), {});
    await_attach(session);
    for (std::size_t count = 2; count <= 3; ++count) {
      older.type(get("/"));
      EXPECT_TRUE(answers_reach(older, count));
    }
    server_->signal(SIGKILL);
    return session.finish().where("monitor", "http_answered").at(0);
  }
};

TEST_F(TlsAttach, AnOlderConnectionIsPickedUp) {
  const Line verdict = judge_older_connection(kAsyncio);
  EXPECT_EQ(verdict.text("verdict"), "satisfied") << verdict.text("reason");
  EXPECT_EQ(verdict["checked"], 2);
}

TEST_F(TlsAttach, AReadThatBeganBeforeTheProbesIsNoSatisfaction) {
  const Line verdict = judge_older_connection(kThreads);
  EXPECT_EQ(verdict.text("verdict"), "inconclusive");
  EXPECT_THAT(verdict.text("reason"), HasSubstr("the probes came after the connection"));
  EXPECT_EQ(verdict["checked"], 1);
}

TEST_F(TlsAttach, AFrozenServerViolatesItsDeadline) {
  const Child& server = start_server(kAsyncio);
  Session session(attach_with({"http-answered:deadline=200ms"}), {});
  await_attach(session);
  ASSERT_EQ(run(curl("")).status, 0);
  server.stop();
  const Child waiting(curl("late"));
  EXPECT_TRUE(comes_to_say(session, "http_answered: .* lay unread .*")) << session.so_far();
}

TEST_F(TlsAttach, AReplacedLibraryIsReadInTheOldProcessAndInTheNew) {
  const std::string install =
      R"sh(cp "$(/sbin/ldconfig -p | sed -n 's/.*libssl.so.3 .*=> //p' | head -1)" new && mv new libssl.so.3; )sh";
  const std::string twice = R"("$@" & read -r line; kill $!; wait; "$@" & read -r line; kill $!)";
  const Command wrapper = with_private_libraries() +
                          Command{"env", "LD_LIBRARY_PATH=" + dir_.path(), "sh", "-c", install + twice, "sh"};
  Child& server = start_server(kAsyncio, wrapper);
  ASSERT_EQ(run({"env", "-C", dir_.path(), "sh", "-c", install}).status, 0);
  Session session(attach_with({dir_.write("m.riarc", R"(monitor m for tree root {
      rule old: never request(target == "/old", tls)
      rule new: never request(target == "/new", tls) })")}),
                  {});
  await_attach(session);
  const auto is_seen = [&](const std::string& name) {
    return eventually(
        [&] { return run(curl(name)).status == 0 && holds(session.so_far(), R"("target":"/)" + name); });
  };
  EXPECT_TRUE(is_seen("old"));
  const std::string ports = run({"ss", "-Hltnp"}).out;
  server.type("\n");
  ASSERT_TRUE(eventually([&] { return run({"ss", "-Hltnp"}).out != ports; }));
  EXPECT_TRUE(is_seen("new"));
  server.close_input();
  EXPECT_EQ(session.finish().result.status, 120);
}

TEST_F(TlsAttach, ANeighbourWithTheSameLibraryIsNotRecordedAndItsProbesGoWithRiarc) {
  const Child& server = start_server(kAsyncio);
  const Command beside{"nsenter", "--mount", "--wd=.", "--target", std::to_string(server.pid())};
  EXPECT_FALSE(has_probes(server.pid()));
  const Report report =
      Session({"trace", "--tls"}, Command{"sh", "-c", R"("$@")", "sh"} + curl("one"), beside).finish();
  ASSERT_EQ(report.where("kind", "tls_send").size(), 1);
  ASSERT_EQ(report.where("kind", "tls_recv").size(), 1);
  EXPECT_THAT(report.where("kind", "tls_send")[0].text("data"), testing::StartsWith("GET /one"));
  EXPECT_FALSE(has_probes(server.pid()));

  Session killed({"trace", "--tls"}, {"sh", "-c", "echo ready; read -r line"}, beside);
  ASSERT_TRUE(killed.reached("ready"));
  EXPECT_TRUE(has_probes(server.pid()));
  killed.riarc().signal(SIGKILL);
  EXPECT_TRUE(eventually([&] { return !has_probes(server.pid()); }));
}

// The probes' offsets would fall in the middle of the new program's instructions.
TEST_F(Tls, AProgramThatIsOverwrittenInPlaceLosesItsProbes) {
  RIARC_SKIP_FOR(why_not_runnable(kGoServer));
  const std::string program = dir_.path("program");
  std::filesystem::copy_file(kGoServer, program);
  Session session({"trace", "--tls"},
                  {"sh", "-c", R"(while read -r line; do "$0" get none 0; echo "$line"; done)", program},
                  with_private_libraries());
  const auto is_probed = [&] {
    const std::string folder = fmt::format("/proc/{}/fdinfo", session.riarc().pid());
    struct stat status {};
    stat(program.c_str(), &status);
    return holds(run({"grep", "-rh", "^inotify", folder}).out, fmt::format("ino:{:x} ", status.st_ino));
  };
  int runs = 0;
  const auto runs_until_probed = [&] {
    return eventually([&] {
      session.riarc().type(fmt::format("{}\n", ++runs));
      return session.reached(std::to_string(runs)) && is_probed();
    });
  };
  ASSERT_TRUE(runs_until_probed());
  std::ofstream(program) << read_file(kStaticSubject);
  ASSERT_TRUE(eventually([&] { return !is_probed(); }));
  ASSERT_TRUE(runs_until_probed());
  session.riarc().type("last\n");
  const Report report = session.finish();
  EXPECT_GE(bytes_of(report, "tls_send"), kSubjectBytes);
  for (const Line& exit : report.where("kind", "exit")) EXPECT_EQ(exit["signal"], 0);
}

TEST_F(TlsAttach, TheDaemonKeepsAWatchsSettingAndRemovesItsProbesWithIt) {
  const Child& server = start_server(kAsyncio);
  start();
  const Command watch{"watch", "-m", "http-answered:deadline=200ms"};
  EXPECT_EQ(list(watch + attach()).at(0)["tls"], true);
  crash();
  ASSERT_TRUE(eventually([&] { return !has_probes(server.pid()); }));
  start();
  const nlohmann::json restored = await({"watches"}, 1).at(0);
  EXPECT_EQ(restored["tls"], true);
  const Child waiting(curl("stuck"));
  EXPECT_THAT(await({"verdicts", "--verdict", "violated"}, 1).at(0)["reason"].dump(),
              HasSubstr("GET /stuck"));
  EXPECT_EQ(run(riarc({"unwatch", restored["id"].dump()})).status, 0);
  EXPECT_TRUE(eventually([&] { return !has_probes(server.pid()); }));
}

TEST_F(Tls, WithoutTheCapabilitiesItIsRefusedWithTheRemedy) {
  const Command limited{"setpriv", "--bounding-set=-all,+bpf,+perfmon"};
  const Result refused =
      run(with_private_libraries() + limited + Command{kRiarc, "trace", "--tls", "--", "true"});
  EXPECT_EQ(refused.status, 125);
  EXPECT_THAT(refused.err, HasSubstr("CAP_CHECKPOINT_RESTORE"));
  const Result doctor = run(limited + Command{kRiarc, "doctor"});
  EXPECT_EQ(doctor.status, 0);
  EXPECT_THAT(doctor.out, testing::ContainsRegex("--tls will not work.*/usr/share/riarc/tls.*conf"));
}

}  // namespace
}  // namespace riarc::test
