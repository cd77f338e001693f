// What makes riarcd a service: restarts, reloads, a full disk, and who may see what.
#include <sys/resource.h>

#include <fstream>

#include "tests/live/programs/daemon.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

class ServiceTest : public DaemonFixture {
 protected:
  std::vector<std::string> rule_outcomes(std::size_t count) const {
    std::vector<std::string> all;
    for (const json& verdict : await_verdicts(count))
      all.push_back(verdict["rule"].get<std::string>() + ' ' + verdict["verdict"].get<std::string>());
    return all;
  }

  // Returns once the shell has done it.
  static void tell(const Child& shell, const std::string& line) {
    const std::size_t before = shell.out().size();
    shell.type(line + "; echo\n");
    ASSERT_TRUE(eventually([&] { return shell.out().size() > before; }));
  }
};

TEST_F(ServiceTest, AfterAKillItHasItsVerdictsAndWatchesAndSaysWhatHappened) {
  start();
  Child follower(riarc({"verdicts", "--follow", "--json"}));
  Child shell(riarc({"watch", "--", "sh"}));
  tell(shell, "sed q /dev/null");
  ASSERT_TRUE(eventually([&] { return follower.out().ends_with('\n'); }));
  crash();
  const json first = json_lines(follower.wait().out).at(0);
  tell(shell, "true");

  start();
  EXPECT_EQ(list({"explain", "1"}).at(0), first);
  EXPECT_EQ(status()["interruptions"], 1);
  const json watch = list({"watches"}).at(0);
  EXPECT_EQ(watch["pid"], shell.pid());
  EXPECT_GT(watch["id"], first["watch"]);
  Child resumed(riarc({"verdicts", "--follow", "--json", "--after", "1"}));
  tell(shell, "sed q /dev/null");
  EXPECT_THAT(rule_outcomes(3),
              ElementsAre("no_sed violated", "interrupted inconclusive", "no_sed violated"));
  ASSERT_TRUE(eventually([&] { return json_lines(resumed.out()).size() == 2; }));
  const std::vector<json> later = json_lines(resumed.out());
  EXPECT_EQ(later[0]["id"], 2);
  EXPECT_EQ(later[0]["pid"], shell.pid());
  EXPECT_EQ(later[1]["id"], 3);
  EXPECT_GT(later[1]["process"], first["process"]);
  EXPECT_EQ(list({"monitors"}).at(0)["rules"][0]["violated"], 2);
}

// The two files never change: they are what the first release stored, and listed.
TEST_F(ServiceTest, OpensAStoreOfVersion1Whole) {
  const std::string fixture = RIARC_SOURCE_DIR "/tests/live/service/version1";
  dir_.write("state/verdicts.db", read_file(fixture + ".db"));
  configure("[store]\nmax_age = '36500d'\n");
  start();
  const std::vector<json> expected = json_lines(read_file(fixture + ".jsonl"));
  const std::vector<json> found = list({"verdicts"});
  ASSERT_EQ(found.size(), 2);
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (const auto& field : expected.at(i).items())
      EXPECT_EQ(found[i][field.key()], field.value()) << field.key();
  }
  violate();
  EXPECT_EQ(await_verdicts(3).back()["id"], 3);
  EXPECT_EQ(list({"monitors"}).at(0)["rules"][0]["violated"], 2);
}

TEST_F(ServiceTest, AKillInAFloodLosesNoVerdictThatWasReported) {
  start();
  Child follower(riarc({"verdicts", "--follow", "--json"}));
  dir_.write("monitors/shell.riarc", "monitor each for process any { rule stays: never exit() }");
  ASSERT_EQ(run(riarc({"reload"})).status, 0);
  std::optional<Child> flood(riarc({"watch", "--", "sh", "-c", "for i in $(seq 5000); do (:); done"}));
  ASSERT_TRUE(eventually([&] { return follower.out().size() > 50000; }));
  crash();
  flood.reset();
  const std::string reported = follower.wait().out;
  start();
  EXPECT_TRUE(run(riarc({"verdicts", "--json"})).out.starts_with(reported));
}

TEST_F(ServiceTest, AnOrderlyRestartTakesUpOrphansButNoStrangerOrRemovedWatch) {
  start();
  Child parent(riarc({"watch", "--", "sh", "-c", "sleep 600 & echo $!"}));
  Child removed(riarc({"watch", "--", "sh"}));
  tell(removed, "true");
  ASSERT_TRUE(eventually(
      [&] { return list({"tree"}).size() == 2 && !parent.out().empty() && status()["processes"] == 3; }));
  for (const json& watch : list({"watches"})) {
    if (watch["pid"] != removed.pid()) continue;
    EXPECT_EQ(run(riarc({"unwatch", watch["id"].dump()})).status, 0);
  }
  stop();
  start();
  EXPECT_THAT(rule_outcomes(2), ElementsAre("no_sed inconclusive", "no_sed inconclusive"));
  EXPECT_EQ(status()["interruptions"], 0);
  ASSERT_EQ(list({"watches"}).size(), 1U);
  EXPECT_EQ(list({"watches"})[0]["pid"], std::stoi(parent.out()));

  // As if the pid had gone to another process.
  stop();
  ASSERT_EQ(
      run({"sqlite3", dir_.path("state/verdicts.db"), "UPDATE members SET start_ticks = start_ticks - 1"})
          .status,
      0);
  start();
  EXPECT_THAT(list({"watches"}), testing::IsEmpty());
}

TEST_F(ServiceTest, AReloadKeepsStateAndReachesRunningProcesses) {
  dir_.write(
      "monitors/shell.riarc",
      R"(monitor kept for tree root { rule order: after exec(name == "env") never exec(name == "sed") })");
  start();
  Child shell(riarc({"watch", "--", "sh"}));
  tell(shell, "env true");
  dir_.write("monitors/new.riarc", R"(monitor new for tree root { rule no_id: never exec(name == "id") })");
  daemon_->signal(SIGHUP);
  ASSERT_TRUE(eventually([&] { return logged("reloaded"); }));
  tell(shell, "sed q /dev/null; id >/dev/null");
  EXPECT_THAT(rule_outcomes(2), testing::UnorderedElementsAre("order violated", "no_id violated"));
}

TEST_F(ServiceTest, AFaultyReloadChangesNothingAndSaysWhy) {
  start();
  dir_.write("monitors/good.riarc", "monitor good for process any { rule r: never exit() }");
  const auto refused = [&](const std::string& why) {
    EXPECT_THAT(run(riarc({"reload"})), FieldsAre(1, "", HasSubstr(why)));
    EXPECT_THAT(run(riarc({"status"})).out, HasSubstr("the last reload changed nothing"));
    EXPECT_EQ(list({"monitors"}).size(), 1U);
    EXPECT_THAT(list({"watches"}), testing::IsEmpty());
  };
  configure("\ncolour = 'red'");
  refused("riarc.toml:5: unknown key `colour`");
  configure("threads = 7");
  refused("`threads` cannot change");
  configure("watch = [{cgroup = '/riarc-test-none'}, {cgroup = 'riarc-test-none/below'}]");
  refused("overlaps cgroup");
  configure("");
  dir_.write("monitors/worse.riarc", "\nmonitor worse for process any { rule r: never exot() }");
  refused("worse.riarc:2");
  refused("`exot`\n    2 | monitor worse for process any { rule r: never exot() }\n      | ");
  daemon_->signal(SIGHUP);
  violate();
  EXPECT_THAT(rule_outcomes(1), ElementsAre("no_sed violated"));

  std::filesystem::remove(dir_.path("monitors/worse.riarc"));
  EXPECT_EQ(list({"reload"}).size(), 2U);
  EXPECT_EQ(status()["reload_fault"], nullptr);
}

// UBSan needs descriptors of its own to check a virtual call.
#ifndef RIARC_SANITIZED
// Descriptors are granted one by one, so at some point the files can be read but a probe cannot attach.
TEST_F(ServiceTest, AReloadWhoseProbesCannotAttachChangesNothing) {
  start();
  Child shell(riarc({"watch", "--", "sh"}));
  tell(shell, "true");
  rlimit usual{};
  ASSERT_EQ(prlimit(daemon_->pid(), RLIMIT_NOFILE, nullptr, &usual), 0);
  const auto reload = [&](const std::string& monitor, rlim_t descriptors) {
    dir_.write("monitors/shell.riarc", monitor);
    const rlimit tight{descriptors, usual.rlim_max};
    const std::size_t said = daemon_->err().size();
    EXPECT_EQ(prlimit(daemon_->pid(), RLIMIT_NOFILE, &tight, nullptr), 0);
    daemon_->signal(SIGHUP);
    EXPECT_TRUE(eventually([&] { return holds(daemon_->err().substr(said), "reload"); }));
    EXPECT_EQ(prlimit(daemon_->pid(), RLIMIT_NOFILE, &usual, nullptr), 0);
    return holds(daemon_->err().substr(said), "reloaded");
  };
  constexpr rlim_t kFewest = 8;
  rlim_t granted = kFewest;
  ASSERT_TRUE(eventually([&] {
    // The daemon may close several of its own at once, and then that point is missed.
    if (reload("monitor more for tree root { rule r: never kill or close or listen }", granted++)) {
      reload(kNoSed, usual.rlim_cur);
      granted = kFewest;
    }
    return logged("cannot attach the probes");
  }));

  EXPECT_THAT(run(riarc({"status"})).out, HasSubstr("the last reload changed nothing"));
  EXPECT_EQ(list({"monitors"}).at(0)["name"], "shell");
  tell(shell, "sed q /dev/null");
  EXPECT_EQ(await({"verdicts", "--verdict", "violated"}, 1).at(0)["rule"], "no_sed");
}
#endif

TEST_F(ServiceTest, WithAFullDiskMonitoringGoesOnAndVerdictsWait) {
  std::filesystem::create_directory(dir_.path("state"));
  // The small disk exists only in the daemon's own mount namespace.
  start({"unshare", "--mount", "sh", "-c", R"(mount -t tmpfs -o size=1m none "$0" && exec "$@")",
         dir_.path("state")});
  violate();
  await_verdicts(1);
  const std::string filler = "/proc/" + std::to_string(daemon_->pid()) + "/root" + dir_.path("state/filler");
  std::ofstream(filler) << std::string(1 << 20, 'x');
  violate();
  violate();
  ASSERT_TRUE(eventually([&] { return status()["store"]["queued"] == 2; }));
  EXPECT_THAT(run(riarc({"status"})).out, HasSubstr("disk is full"));
  EXPECT_EQ(list({"verdicts"}).size(), 1U);
  std::filesystem::remove(filler);
  EXPECT_EQ(await_verdicts(3).size(), 3U);
  EXPECT_EQ(status()["store"]["fault"], nullptr);
}

TEST_F(ServiceTest, StartsOverADamagedStoreAndKeepsIt) {
  dir_.write("state/verdicts.db", std::string(5000, '?'));
  start();
  violate();
  await_verdicts(1);
  EXPECT_EQ(read_file(status()["store"]["set_aside"]), std::string(5000, '?'));
  EXPECT_TRUE(logged("is damaged"));
}

class AccessTest : public DaemonFixture {
 protected:
  void SetUp() override {
    DaemonFixture::SetUp();
    if (IsSkipped() || HasFailure()) return;
    configure("group = 64123");
    dir_.write("monitors/secrets.riarc", R"(monitor secrets for process any {
      rule spelled: never send(data ~ "hunter2")
      rule quoted: machine { always { send(data: d) -> fail "sent {d}" } }
      rule bound: after exec(name == "sed", argv: a) never exit()
    })");
    std::filesystem::permissions(dir_.path(), std::filesystem::perms{0755});
    std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
    start();
  }

  Result as(const std::string& gid, const std::string& groups, const Command& words) const {
    return run(Command{"setpriv", "--reuid=64124", "--regid=" + gid, "--groups=" + groups, dir_.path("riarc"),
                       "--socket", socket_} +
               words);
  }
};

TEST_F(AccessTest, TheGroupReadsButSeesNoPayloadOrArgument) {
  Child watched(riarc({"watch", "--", "sh", "-c", "echo hunter2 | env sed s/hunter2//; cat"}));
  const std::size_t count = await_verdicts(3).size();
  await({"verdicts", "--verdict", "satisfied"}, 1);
  std::vector<Command> readings{{"verdicts"},
                                {"verdicts", "--verdict", "pending"},
                                {"verdicts", "--verdict", "satisfied"},
                                {"watches"},
                                {"tree"}};
  for (std::size_t id = 1; id <= count; ++id) readings.push_back({"explain", std::to_string(id)});
  for (const Command& words : readings) {
    EXPECT_THAT(run(riarc(words + Command{"--json"})).out, HasSubstr("hunter2"));
    const Result result = as("64124", "5,64123", words + Command{"--json"});
    EXPECT_THAT(result, FieldsAre(0, testing::Ne(""), ""));
    EXPECT_THAT(result.out, testing::Not(HasSubstr("hunter2")));
  }
  EXPECT_THAT(as("64123", "5", {"verdicts", "--monitor", "shell"}).out, HasSubstr("sed"));
  EXPECT_EQ(as("64123", "5", {"status"}).status, 0);
  EXPECT_FALSE(logged("hunter2"));

  for (const Command& words : std::vector<Command>{{"reload"},
                                                   {"unwatch", "1"},
                                                   {"watch", "--", "true"},
                                                   {"watch", "--pid", std::to_string(watched.pid())}}) {
    EXPECT_THAT(as("64123", "5", words), FieldsAre(1, "", HasSubstr("only root may")));
  }
}

TEST_F(AccessTest, WhatIsHiddenFollowsWhatTheRuleAndItsSelectorRead) {
  dir_.write("monitors/secrets.riarc", R"(
    monitor words for tree root { rule r: never exec(name in ["sed", "database", "argv0"], path: metadata) }
    monitor chosen for process under (name "sh" and arg ~ "hunter2") { rule r: never exec(name == "sed") }
    monitor excepted for tree root except arg ~ "hunter2x" { rule r: never exec(name == "sed") })");
  ASSERT_EQ(run(riarc({"reload"})).status, 0);
  ASSERT_EQ(run(riarc({"watch", "--", "sh", "-c", "env sed q; : hunter2"})).status, 0);
  await_verdicts(4);
  const auto seen = [&](const std::string& monitor) {
    return json_lines(as("64123", "5", {"verdicts", "--json", "--monitor", monitor}).out).at(0);
  };
  EXPECT_THAT(seen("words")["rule_text"].get<std::string>(), HasSubstr("database"));
  EXPECT_EQ(seen("words")["bindings"].at(0)["name"], "metadata");
  EXPECT_EQ(seen("chosen")["rule_text"], "");
  EXPECT_EQ(seen("excepted")["rule_text"], "");
  EXPECT_THAT(run(riarc({"monitors"})).out, HasSubstr("hunter2"));
  EXPECT_THAT(as("64123", "5", {"monitors"}).out,
              testing::AllOf(HasSubstr("tree root"), testing::Not(HasSubstr("hunter2"))));
}

TEST_F(AccessTest, OthersGetNothingWhateverTheSocketsMode) {
  EXPECT_THAT(as("64124", "5", {"status"}), FieldsAre(1, "", HasSubstr("for root and the group")));
  std::filesystem::permissions(socket_, std::filesystem::perms{0666});
  EXPECT_THAT(as("64124", "5", {"status"}), FieldsAre(1, "", HasSubstr("serves only root")));
}

}  // namespace
}  // namespace riarc::test
