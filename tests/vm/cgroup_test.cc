// Watches of cgroups and systemd units. A daemon starts slowly here, so each test asks much of its one.
#include <algorithm>

#include "tests/live/programs/daemon.h"
#include "tests/vm/guest.h"

namespace riarc::test {
namespace {

class CgroupTest : public DaemonFixture {
 protected:
  void SetUp() override {
    RIARC_NEED_GUEST();
    DaemonFixture::SetUp();
    dir_.write("monitors/shell.riarc", R"(monitor all for process any { rule no_exit: never exit(code == 9) }
                                          monitor sed for process name "sed" { rule seen: never start })");
    start();
  }

  std::string watch(const std::string& option, const std::string& name) const {
    return list({"watch", option, name}).at(0)["id"].dump();
  }

  void expect_refused(const std::string& option, const std::string& name, const std::string& why) const {
    EXPECT_THAT(run(riarc({"watch", option, name})), testing::FieldsAre(1, "", testing::HasSubstr(why)));
  }

  bool traces(int pid) const {
    return std::ranges::any_of(list({"tree"}),
                               [&](const nlohmann::json& process) { return process["pid"] == pid; });
  }

  static Command inside(const std::string& cgroup, const std::string& script) {
    return {"sh", "-c", "echo $$ >/sys/fs/cgroup" + cgroup + "/cgroup.procs; " + script};
  }
};

TEST_F(CgroupTest, TakesWhatIsThereAndWhatEntersLater) {
  shell("mkdir -p /sys/fs/cgroup/{a/deep,ab,busy}");
  Child present(inside("/a/deep", "sleep 600 & echo $!; read line; exit 9"));
  Child beside(inside("/ab", "echo; exec sleep 600"));
  ASSERT_TRUE(eventually([&] { return !present.out().empty() && !beside.out().empty(); }));
  const std::string id = watch("--cgroup", "/a");
  EXPECT_TRUE(eventually([&] { return traces(present.pid()) && traces(std::stoi(present.out())); }));
  EXPECT_FALSE(traces(beside.pid()));
  present.type("\n");
  EXPECT_EQ(await_verdicts(1).at(0)["pid"], present.pid());

  EXPECT_EQ(run(inside("/ab", "exec sed q")).status, 0);
  shell("mkdir /sys/fs/cgroup/a/new");
  Child late(inside("/a/new", "exec sed q"));
  const nlohmann::json seen = await_verdicts(2).at(1);
  EXPECT_EQ(seen["pid"], late.pid());
  EXPECT_EQ(seen["evidence"].back()["kind"], "exec");
  EXPECT_EQ(seen["evidence"].back()["seq"], 0);

  for (const char* path : {"/a", "/a/deep", "/sys/fs/cgroup/a/", "a/../a"})
    expect_refused("--cgroup", path, "already part of watch " + id);
  expect_refused("--pid", std::to_string(late.pid()), "already part of watch " + id);
  expect_refused("--cgroup", "/nowhere", "there is no cgroup");
  const std::string other = watch("--pid", std::to_string(beside.pid()));
  expect_refused("--cgroup", "/ab", "already part of watch " + other);
  shell("mkdir /sys/fs/cgroup/busy/below");
  const std::string below = watch("--cgroup", "/busy/below");
  expect_refused("--cgroup", "/busy", "already part of watch " + below);

  for (const std::string& each : {id, other, below}) EXPECT_EQ(run(riarc({"unwatch", each})).status, 0);
  EXPECT_EQ(run(inside("/a", "exec sed q")).status, 0);
  EXPECT_EQ(list({"verdicts", "--verdict", "violated"}).size(), 2U);
  const nlohmann::json after = status();
  for (const char* zero : {"watches", "processes_live", "tracers_live", "lost"})
    EXPECT_EQ(after[zero], 0) << zero;
}

// The guest's systemd is older than 256, so copies of the shell play the parts of systemd and its executor.
TEST_F(CgroupTest, SystemdsExecutorIsNotTheRoot) {
  shell("mkdir /sys/fs/cgroup/unit; cd " + dir_.path() +
        "; cp /bin/dash systemd; cp /bin/dash systemd-executor");
  dir_.write("monitors/root.riarc", "monitor first for process root { rule seen: never start }");
  ASSERT_EQ(run(riarc({"reload"})).status, 0);
  watch("--cgroup", "/unit");
  run({dir_.path("systemd"), "-c",
       R"((echo 0 >/sys/fs/cgroup/unit/cgroup.procs; exec "$0" -c 'exec /bin/true'); :)",
       dir_.path("systemd-executor")});
  EXPECT_EQ(await({"verdicts", "--monitor", "first"}, 1).at(0)["exe"], "/usr/bin/true");
}

TEST_F(CgroupTest, FollowsAUnitFromBeforeItsFirstStartAndAcrossRestarts) {
  shell(
      R"(printf '[Service]\nType=exec\nSlice=odd-jobs.slice\nExecStart=sed q /run/never\n' >/run/systemd/system/job@.service
           mkfifo /run/never; systemctl daemon-reload)");
  const std::string id = watch("--unit", "job@one");
  for (const std::size_t round : {1, 2}) {
    const int pid = std::stoi(shell("systemctl restart job@one; systemctl show -P MainPID job@one"));
    const nlohmann::json seen = await({"verdicts", "--monitor", "sed"}, round).back();
    EXPECT_EQ(seen["pid"], pid);
    EXPECT_EQ(seen["watch"].dump(), id);
    EXPECT_EQ(seen["evidence"].back()["kind"], "exec");
  }
  expect_refused("--unit", "job@one.service", "already part of watch " + id);
  expect_refused("--unit", "odd.slice", "already part of watch " + id);
  expect_refused("--unit", "no-such", "there is no unit \"no-such.service\"");
  expect_refused("--unit", "basic.target", "has no processes of its own");

  // A reload with an unknown unit changes nothing, and a start with one waits for it.
  configure("watch = [{unit = 'job@one.service'}, {unit = 'later'}]");
  EXPECT_THAT(run(riarc({"reload"})), testing::FieldsAre(1, "", testing::HasSubstr("there is no unit")));
  EXPECT_EQ(list({"watches"}).at(0)["configured"], false);
  stop();
  start();
  const std::vector<nlohmann::json> watches = list({"watches"});
  ASSERT_EQ(watches.size(), 2U);
  EXPECT_EQ(watches[0]["processes_live"], 1);
  EXPECT_EQ(watches[0]["configured"], true);
  EXPECT_THAT(watches[1]["waiting"].dump(), testing::HasSubstr("there is no unit"));
  shell("printf '[Service]\\nExecStart=true\\n' >/run/systemd/system/later.service; systemctl daemon-reload");
  EXPECT_TRUE(eventually([&] { return status()["watches"] == 2; }));

  // The slice takes the place of the unit in it.
  configure("watch = [{unit = 'odd.slice'}]");
  EXPECT_EQ(run(riarc({"reload"})).status, 0);
  EXPECT_TRUE(eventually([&] {
    const std::vector<nlohmann::json> now = list({"watches"});
    return now.size() == 1 && now[0]["label"] == "unit odd.slice" && now[0]["processes_live"] == 1;
  }));
  shell("systemctl stop job@one");
}

}  // namespace
}  // namespace riarc::test
