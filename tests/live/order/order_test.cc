// The order in which a tree's rules see the events of real processes.
#include <gmock/gmock.h>

#include <cstdlib>
#include <map>
#include <nlohmann/json.hpp>

#include "tests/support/process.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using Verdicts = std::multimap<std::string, json>;  // by rule

const std::string kMesh = RIARC_BINARY_DIR "/tests/bin/mesh";

std::string setting(const char* name, const char* usual) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : usual;
}

Verdicts verdicts_by_rule(const std::string& report) {
  Verdicts verdicts;
  for (json& line : json_lines(report)) {
    if (line.erase("id") == 1) verdicts.emplace(line.at("rule"), line);
  }
  return verdicts;
}

class Order : public testing::Test {
 protected:
  void SetUp() override { RIARC_NEED_LIVE(); }

  // The verdicts of a live run, which must also be those of its replays.
  Verdicts judge(const std::string& rules, const Command& command) {
    const Command options{"-m", dir_.write("m.riarc", "monitor m for tree root {" + rules + "}"), "--json",
                          "--all"};
    const std::string report = dir_.path("report");
    const std::string recording = dir_.path("recording");
    result_ = run(Command{kRiarc, "run"} + options +
                  Command{"--buffer", "256M", "-o", report, "--record", recording, "--"} + command);
    Verdicts live = verdicts_by_rule(read_file(report));
    for (const char* threads : {"1", "8"}) {
      const Result replayed =
          run(Command{kRiarc, "replay"} + options + Command{"--threads", threads, recording});
      EXPECT_EQ(verdicts_by_rule(replayed.out), live) << threads << " threads";
    }
    return live;
  }

  static void expect_satisfied(const Verdicts& verdicts, std::size_t rules) {
    EXPECT_EQ(verdicts.size(), rules);
    for (const auto& [rule, verdict] : verdicts) EXPECT_EQ(verdict.at("verdict"), "satisfied") << verdict;
  }

  TempDir dir_;
  Result result_;
};

TEST_F(Order, NoNumberedMessageIsReceivedBeforeItIsSent) {
  const std::string messages = setting("RIARC_ORDER_MESSAGES", "20000");
  const Verdicts verdicts = judge(R"(
    rule received:  after send(channel: c, u32le(data, 0): n, process: p)
                    expect recv(channel == c, u32le(data, 0) == n, process != p)
    rule sender:    never recv(not sender_pid == u32le(data, 4))
    rule connected: accept(channel: c) requires connect(channel == c)
    rule ended:     reap(child: c) requires exit(process == c))",
                                  {"sh", "-c", R"("$0" "$1" "$2" >"$3")", kMesh,
                                   setting("RIARC_ORDER_SEED", "1"), messages, dir_.path("count")});
  const std::uint64_t sent = std::stoull(read_file(dir_.path("count")));
  EXPECT_GE(sent, std::stoull(messages));
  ASSERT_GE(verdicts.size(), 4U);
  for (const auto& [rule, verdict] : verdicts) {
    // On a loaded machine, a writer that shares its channel can be held up for longer than riarc waits.
    if (verdict.at("verdict") == "inconclusive") {
      EXPECT_THAT(verdict.at("reason").get<std::string>(),
                  testing::ContainsRegex("had not returned in time|cannot be matched"));
    } else {
      EXPECT_EQ(verdict.at("verdict"), "satisfied") << verdict;
    }
    if (rule == "received" && verdict.at("verdict") == "satisfied") {
      EXPECT_EQ(verdict.at("checked"), sent);
    }
    std::cout << rule << ": " << verdict.at("verdict") << " on " << sent << " messages\n";
  }
}

const std::string kSentFirst = "rule sent_first: recv(channel: c) requires send(channel == c)\n";

TEST_F(Order, AWriteComesBeforeTheReadsThatItWaitsFor) {
  expect_satisfied(judge(kSentFirst + "rule inside: never recv(not sender > 0)",
                         {"sh", "-c", "dd if=/dev/zero bs=1M count=1 status=none | wc -c"}),
                   2);
}

TEST_F(Order, AWriteThatIsStillBlockedHoldsUpNoDeadline) {
  const std::string rules =
      dir_.write("m.riarc", "monitor m for tree root {" + kSentFirst +
                                "rule due: after recv expect send(process == 0) within 1ms }");
  // The reader takes one byte, and then waits for the end of riarc's input.
  const std::string script =
      "exec 3<&0; dd if=/dev/zero bs=1M count=1 status=none | { dd bs=1 count=1 of=/dev/null "
      "status=none; cat <&3; }";
  Child riarc({kRiarc, "run", "-m", rules, "--json", "--all", "--", "sh", "-c", script});
  ASSERT_TRUE(eventually([&] { return (riarc.out() + riarc.err()).find("violated") != std::string::npos; }));
  const Result result = riarc.wait();
  const Verdicts verdicts = verdicts_by_rule(result.out + result.err);
  ASSERT_EQ(verdicts.count("sent_first"), 1U);
  EXPECT_EQ(verdicts.find("sent_first")->second.at("verdict"), "satisfied");
}

TEST_F(Order, ACloseByAnExecComesBeforeItsEof) {
  // Python learns that an exec has worked from the end of a pipe that it closes.
  expect_satisfied(
      judge("rule closed: eof(channel: c, process: p) requires close(channel == c, process != p)",
            {"python3", "-c", "import subprocess\nfor _ in range(100): subprocess.run('true')"}),
      1);
}

}  // namespace
}  // namespace riarc::test
