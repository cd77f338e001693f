// Real pipelines and builds against strace, and whole trees at full speed.
#include <fmt/core.h>

#include <csignal>
#include <cstring>

#include "tests/live/strace.h"

namespace riarc::test {
namespace {

// Emulation and sanitizers make riarc some twenty times slower.
std::uint64_t scaled(std::uint64_t size) {
#ifdef RIARC_SANITIZED
  return size / 10;
#else
  return in_guest() ? size / 10 : size;
#endif
}

// Under emulation a fork is so slow that each detach may come before the child's first event.
void expect_some_routed(const Report& report) {
  if (!in_guest()) {
    EXPECT_GT(report.summary.at("routed"), 0);
  }
}

std::uint32_t number_in(const Line& event) {
  std::uint32_t number = 0;
  event.text("data").copy(reinterpret_cast<char*>(&number), sizeof number);
  return number;
}

struct Flow {
  std::uint64_t sent = 0;
  std::uint64_t received = 0;
};

std::map<std::uint64_t, Flow> pipe_flows(const Report& trace) {
  std::map<std::uint64_t, Flow> flows;
  for (const Line& event : trace.where("transport", "pipe")) {
    if (event.kind() == "send") flows[event["channel"]].sent += event["bytes"];
    if (event.kind() == "recv") flows[event["channel"]].received += event["bytes"];
  }
  return flows;
}

Report trace_beside_strace(const Command& command) {
  const TempDir files;
  Report report = trace(under_strace(files.path("log")) + command);
  EXPECT_EQ(report.result.status, 0) << report.result.err;
  expect_sound_and_whole(report);
  expect_same(account_of_riarc(report), account_of_strace(files.path("log")));
  for (const auto& [channel, flow] : pipe_flows(report))
    EXPECT_EQ(flow.sent, flow.received) << "pipe " << channel;
  return report;
}

TEST(Pipeline, AgreesWithStraceAndEveryPipeBalances) {
  RIARC_NEED_LIVE();
  const Report report = trace_beside_strace({"sh", "-c", "seq 200000 | sort -r | gzip | gunzip | wc -l"});
  EXPECT_EQ(report.result.out, "200000\n");
  EXPECT_EQ(account_of_riarc(report).forks.size(), 5);
  std::multiset<std::uint64_t> sizes;
  for (const auto& [channel, flow] : pipe_flows(report)) sizes.insert(flow.sent);
  EXPECT_EQ(sizes.size(), 4);
  EXPECT_EQ(sizes.count(1'288'895), 3) << "all but the compressed one carry the numbers 1 to 200000";
}

TEST(Make, AgreesWithStraceAndEveryPipeBalances) {
  RIARC_NEED_LIVE();
  const TempDir project;
  project.write("Makefile", "CFLAGS = -pipe\nmain: main.o a.o b.o c.o d.o e.o\n");
  project.write("main.c", "int a(void);\nint main(void) { return a(); }\n");
  for (const std::string name : {"a", "b", "c", "d", "e"})
    project.write(name + ".c", "int " + name + "(void) { return 0; }\n");

  const Report report = trace_beside_strace({"make", "-s", "-j4", "-C", project.path()});
  EXPECT_EQ(run({project.path("main")}).status, 0);
  EXPECT_EQ(report.where("name", "cc1").size(), 6);
  EXPECT_GE(pipe_flows(report).size(), 7) << "one from each compiler to its assembler, and the job server's";
}

TEST(Workers, EveryMonitorGetsEveryRequestAndReplyInOrder) {
  RIARC_NEED_LIVE();
  const TempDir files;
  const std::string monitor = files.write("workers.riarc", R"(
    monitor worker for process under root {
      rule numbered: machine {
        always { start -> Await(1) }
        must state Await(n) {
          recv(u32le(data, 0) == n) -> Answer(n)
          exit(n == 101) -> done
          recv() or send() -> fail "expected request {n}"
        }
        must state Answer(n) {
          send(u32le(data, 0) == n) -> Await(n + 1)
          recv() or send() -> fail "expected reply {n}"
        }
      }
    })");
  const std::uint64_t workers = scaled(2000);
  const auto run_with = [&](std::uint64_t count, const char* requests) {
    return Session({"run", "-m", monitor}, {kSubject, "echo", std::to_string(count), "20", requests})
        .finish();
  };

  const Report report = run_with(workers, "100");
  EXPECT_EQ(report.result.status, 0) << report.result.err;
  EXPECT_EQ(report.summary.at("satisfied"), workers);
  EXPECT_EQ(report.summary.at("events"), 2 + workers * (2 + 4 * 100));
  EXPECT_EQ(report.summary.at("lost"), 0);
  expect_some_routed(report);
  EXPECT_EQ(report.summary.at("tracers_created"), workers + 1);
  expect_nothing_left(report);

  EXPECT_EQ(run_with(3, "99").summary.at("violated"), 3) << "the monitor does notice a missing request";
}

class Threads : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(Tracer, Threads, testing::Values("1", "8"));

TEST_P(Threads, WorkersHaveSoundTracesEachWithItsOwnTracer) {
  RIARC_NEED_LIVE();
  const std::uint64_t workers = scaled(2000);
  const Report report =
      trace({kSubject, "echo", std::to_string(workers), "20", "3"}, {"--threads", GetParam()});
  expect_sound_and_whole(report);
  expect_some_routed(report);
  std::set<std::uint64_t> tracers;
  for (const Line& event : report.lines) tracers.insert(event["tracer"]);
  EXPECT_EQ(tracers.size(), workers + 1);
}

TEST_P(Threads, AChainOfProcessesThatForkAndExitAtOnce) {
  RIARC_NEED_LIVE();
  const std::uint64_t length = scaled(1000);
  const Report report = trace({kSubject, "chain", std::to_string(length)}, {"--threads", GetParam()});
  expect_sound_and_whole(report);
  EXPECT_EQ(report.where("kind", "fork").size(), length - 1);
  EXPECT_EQ(report.summary.at("tracers_created"), length);
  expect_some_routed(report);
}

// Each child starts while riarc is stopped, and its threads go on writing just as riarc continues.
TEST_P(Threads, AProcessWhoseThreadsWriteDuringItsHandOver) {
  RIARC_NEED_LIVE();
  Session session({"trace", "--threads", GetParam()}, {kSubject, "threads_across_handover", "4"});
  const int children = in_guest() ? 1 : 5;
  for (int child = 1; child <= children; ++child) {
    ASSERT_TRUE(session.reached(fmt::format("ready {}", child)));
    session.riarc().stop();
    session.riarc().type("x");
    ASSERT_TRUE(session.reached(fmt::format("writing {}", child)));
    session.riarc().signal(SIGCONT);
    session.riarc().type("x");
  }
  const Report report = session.finish();
  expect_sound_and_whole(report);
  std::map<std::uint64_t, std::uint32_t> sent;  // by thread
  for (const Line& event : report.where("kind", "send")) ASSERT_EQ(number_in(event), ++sent[event["tid"]]);
  EXPECT_EQ(sent.size(), children * 4);
  for (const auto& [tid, last] : sent) EXPECT_EQ(last, 1500);
  EXPECT_GE(report.summary.at("routed"), children * 4 * 2 * 100);
}

TEST(OneTracer, NeedsNoRouting) {
  RIARC_NEED_LIVE();
  const Report report = trace({kSubject, "echo", "40", "20", "3"}, {"--tracers", "one"});
  expect_sound_and_whole(report);
  EXPECT_EQ(report.summary.at("tracers_created"), 1);
  EXPECT_EQ(report.summary.at("routed"), 0);
}

TEST(Channels, AreNotReusedWhenTheKernelReusesItsObjectsAndPorts) {
  RIARC_NEED_LIVE();
  const std::uint64_t rounds = scaled(500);
  const Report report = trace({kSubject, "many_connections", std::to_string(rounds)});
  ASSERT_EQ(report.result.status, 0) << report.result.err;
  std::map<std::uint64_t, std::string> carried;
  for (const Line& event : report.lines) {
    if (event.has("bytes")) carried[event["channel"]] += event.kind() + event.text("data") + ' ';
  }
  std::map<std::string, int> uses;
  for (const auto& [channel, text] : carried) ++uses[text];
  EXPECT_EQ(carried.size(), 3 * rounds);
  for (std::uint64_t i = 0; i < rounds; ++i) ASSERT_EQ(uses[fmt::format("send{0} recv{0} ", i)], 3);
}

TEST(ABurstThenSilence, ShowsItsLastEventWhileTheProcessStillRuns) {
  RIARC_NEED_LIVE();
  Session session({"trace"}, {kSubject, "burst_then_silence", "2000"});
  EXPECT_TRUE(eventually([&] { return session.so_far().find("the last one") != std::string::npos; }));
  expect_sound_and_whole(session.finish());
}

}  // namespace
}  // namespace riarc::test
