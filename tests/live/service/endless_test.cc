// A service that never ends: floods of violations, monitors for each watch, and mishaps that must not silence
// it.
#include <fcntl.h>
#include <sys/stat.h>

#include <chrono>

#include "base/descriptor.h"
#include "tests/live/programs/daemon.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::AllOf;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

class EndlessTest : public DaemonFixture {
 protected:
  // A shell that goes on running. The watch's id is in `watch_`.
  void watch(std::optional<Child>& shell, const Command& monitors = {}) {
    shell.emplace(Command{"sh"});
    order(*shell, "true");
    watch_ = list(Command{"watch", "--pid", std::to_string(shell->pid())} + monitors).at(0)["id"].dump();
  }

  static void order(const Child& shell, const std::string& line) {
    const std::size_t before = shell.out().size();
    shell.type(line + "; echo\n");
    ASSERT_TRUE(eventually([&] { return shell.out().size() > before; }));
  }

  std::vector<std::string> violated_rules(std::size_t count, const Command& filter = {}) const {
    std::vector<std::string> rules;
    for (const json& verdict : await(Command{"verdicts", "--verdict", "violated"} + filter, count))
      rules.push_back(verdict["rule"]);
    return rules;
  }

  std::string metrics() const {
    return run({"curl", "-s", status()["metrics"].get<std::string>() + "/metrics"}).out;
  }

  static std::string forbid(const std::string& program) {
    return "monitor own for tree root { param also = [] rule no_" + program + ": never exec(name == \"" +
           program + "\" or name like also) }";
  }

  std::optional<Child> shell_;
  std::string watch_;
};

TEST_F(EndlessTest, AFloodIsSummedUpAndCountedWhileTheProcessRuns) {
  dir_.write("monitors/shell.riarc", "monitor m for process root { rule r: never kill }");
  configure("metrics.listen = '127.0.0.1:0'");
  start();
  watch(shell_);
  const auto reported = [&] {
    std::uint64_t sum = 0;
    for (const json& verdict : list({"verdicts"}))
      sum += std::max(verdict["repeats"].get<std::uint64_t>(), 1UL);
    return sum;
  };
  for (const unsigned total : {500U, 1000U}) {
    order(*shell_, "for i in $(seq 500); do kill -CONT $$; done");
    ASSERT_TRUE(eventually([&] { return reported() == total; }));
    EXPECT_EQ(status()["violations"], total);
    EXPECT_EQ(list({"tree"}).at(0)["violations"], total);
    const json rule = list({"monitors"}).at(0)["rules"][0];
    EXPECT_EQ(rule["violations"], total);
    EXPECT_EQ(rule["checked"], total);
    EXPECT_LT(rule["violated"], total);
    EXPECT_THAT(metrics(), HasSubstr(R"(riarc_violations_total{monitor="m",rule="r",watch="1",target="pid )" +
                                     std::to_string(shell_->pid()) + "\"} " + std::to_string(total) + '\n'));
  }
  stop();
  start();
  EXPECT_EQ(list({"monitors"}).at(0)["rules"][0]["violations"], 1000);
  EXPECT_FALSE(list({"tree"}).empty());
}

TEST_F(EndlessTest, EachWatchKeepsItsOwnMonitorsOverAReloadAndARestart) {
  start();
  const std::string file = dir_.write("own.riarc", forbid("id"));
  std::optional<Child> plain;
  watch(plain);
  watch(shell_, {"-m", file + ":also=tr*", "-m", "no-crash"});
  EXPECT_EQ(list({"watches"}).at(1)["monitors"], json({file + ":also=tr*", "no-crash"}));
  const std::vector<json> monitors = list({"monitors"});
  ASSERT_EQ(monitors.size(), 3);
  EXPECT_FALSE(monitors[0].contains("watch"));
  EXPECT_EQ(monitors[1]["watch"].dump(), watch_);

  const std::string all = "sed q /dev/null; id; uname; /bin/true";
  order(*plain, all);
  order(*shell_, all);
  EXPECT_THAT(violated_rules(1, {"--watch", "1"}), ElementsAre("no_sed"));
  EXPECT_THAT(violated_rules(2, {"--watch", watch_}), ElementsAre("no_id", "no_id"));

  dir_.write("own.riarc", "monitor broken");
  EXPECT_THAT(run(riarc({"reload"})), FieldsAre(1, "", HasSubstr("own.riarc:1")));
  dir_.write("own.riarc", forbid("uname"));
  list({"reload"});
  order(*shell_, all);
  EXPECT_THAT(violated_rules(4, {"--watch", watch_}), ElementsAre("no_id", "no_id", "no_uname", "no_uname"));

  // The daemon has a copy, for a file that is faulty or gone.
  dir_.write("own.riarc", "monitor broken");
  for (int round = 0; round < 2; ++round) {
    stop();
    start();
    std::filesystem::remove(file);
    list({"reload"});
    order(*shell_, all);
    EXPECT_THAT(violated_rules(2, {"--watch", list({"watches"}).at(1)["id"].dump()}),
                ElementsAre("no_uname", "no_uname"));
  }
}

TEST_F(EndlessTest, AFaultyMonitorStartsNoWatch) {
  start();
  EXPECT_THAT(run(riarc({"watch", "-m", "no-shel", "--", "echo"})), FieldsAre(1, "", HasSubstr("no-shell")));
  EXPECT_THAT(run(riarc({"watch", "-m", "no-shell:alow=x", "--", "echo"})),
              FieldsAre(1, "", HasSubstr("allow")));
  EXPECT_EQ(status()["processes"], 0);
}

TEST_F(EndlessTest, AReloadsVerdictsBearItsTimeAndTakeOneLine) {
  dir_.write("monitors/shell.riarc",
             "monitor m for process any { rule a: never kill rule b: never exec rule c: never fork }");
  start();
  watch(shell_);
  ASSERT_EQ(await({"verdicts", "--verdict", "pending"}, 3).size(), 3);
  Child follower(riarc({"verdicts", "--follow"}));
  ASSERT_TRUE(eventually([&] { return holds(follower.out(), "REASON"); }));
  dir_.write("monitors/shell.riarc", kNoSed);
  const std::int64_t before_ns =
      std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
  list({"reload"});
  for (const json& verdict : await_verdicts(3)) EXPECT_GE(verdict["time_ns"], before_ns);

  const auto lines = [](const std::string& text) { return std::ranges::count(text, '\n'); };
  const std::string listing = run(riarc({"verdicts"})).out;
  EXPECT_THAT(listing, HasSubstr("a reload removed or changed the monitor (3 verdicts)"));
  EXPECT_EQ(lines(listing), 2);
  EXPECT_EQ(lines(run(riarc({"verdicts", "--all"})).out), 4);
  EXPECT_TRUE(
      eventually([&] { return logged("verdicts 1 to 3: m.a and 2 more rules inconclusive in 1 process"); }));
  order(*shell_, "sed q /dev/null");
  ASSERT_TRUE(eventually([&] { return holds(follower.out(), "no_sed"); }));
  EXPECT_EQ(lines(follower.out()), 3) << follower.out();
}

TEST_F(EndlessTest, ALogThatNobodyReadsHoldsUpNothing) {
  const std::string fifo = dir_.path("log");
  ASSERT_EQ(mkfifo(fifo.c_str(), 0600), 0);
  const Descriptor log(open(fifo.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC));
  while (write(log.get(), "x", 1) == 1) {
  }
  dir_.write("monitors/warns.riarc",
             R"(monitor w for process any { rule r: never exec(name == "/bin/sh") })");
  daemon_.emplace(Command{"sh", "-c", R"(exec "$@" 2>"$0")", fifo} + daemon_command());
  ASSERT_TRUE(eventually([&] { return run(riarc({"status"})).status == 0; }));
  for (std::size_t count = 1; count <= 2; ++count) {
    violate();
    list({"reload"});
    EXPECT_EQ(await_verdicts(count).size(), count);
  }
}

TEST_F(EndlessTest, ARemovedStateFolderIsWrittenAgainWhole) {
  start();
  violate();
  await_verdicts(1);
  std::size_t count = 1;
  for (const char* removed : {"state", "state/verdicts.db", "state/verdicts.db-wal", "state/lock"}) {
    ASSERT_GT(std::filesystem::remove_all(dir_.path(removed)), 0);
    violate();
    EXPECT_EQ(await_verdicts(++count).size(), count) << removed;
    crash();
    start();
    EXPECT_EQ(list({"verdicts", "--verdict", "violated"}).size(),
              list({"monitors"}).at(0)["rules"][0]["violated"]);
    count = list({"verdicts"}).size();
  }
  EXPECT_EQ(list({"verdicts", "--verdict", "violated"}).size(), 5);
}

TEST_F(EndlessTest, TheGroupSeesNoSelectorInSettingsOrFaults) {
  configure("group = 64123\n");
  std::filesystem::permissions(dir_.path(), std::filesystem::perms{0755});
  std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
  start();
  const std::string file = dir_.write(
      "own.riarc", R"(monitor own for process arg ~ word { param word = "x" rule r: never fork })");
  watch(shell_, {"-m", file + ":word=s3cret"});
  dir_.write("monitors/bad.riarc", R"(monitor bad for process arg ~ "(s3cret" { rule r: never fork })");
  EXPECT_EQ(run(riarc({"reload"})).status, 1);
  for (const char* verb : {"watches", "monitors", "status"}) {
    EXPECT_THAT(run(riarc({verb})).out, HasSubstr("s3cret"));
    EXPECT_THAT(run({"setpriv", "--reuid=64124", "--regid=64123", "--clear-groups", dir_.path("riarc"),
                     "--socket", socket_, verb, "--json"}),
                FieldsAre(0, AllOf(HasSubstr("{"), Not(HasSubstr("s3cret"))), ""));
  }
}

}  // namespace
}  // namespace riarc::test
