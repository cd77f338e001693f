// The Debian package's life under systemd, from install to purge, around an nginx that must not notice.
#include "tests/live/programs/daemon.h"
#include "tests/vm/guest.h"

namespace riarc::test {
namespace {

const std::string kInstall = "dpkg -i " RIARC_BINARY_DIR "/package/riarc_*.deb";
const std::string kGet =
    R"(get() { exec 3<>/dev/tcp/127.0.0.1/80 && printf 'GET %s HTTP/1.0\r\n\r\n' "$1" >&3 &&
                                    read -r answer <&3 && [[ $answer == HTTP/* ]]; }; )";

// Its steps are in order, and each builds on the one before.
class PackageTest : public testing::Test {
 protected:
  void TearDown() override {
    if (HasFailure()) std::cout << run({"journalctl", "-n", "80", "-u", "riarcd", "-u", "riarcd.socket"}).out;
  }

  static std::string property(const std::string& name) { return shell("systemctl show riarcd -P " + name); }

  static std::vector<nlohmann::json> violations(const std::string& monitor, std::size_t count) {
    std::vector<nlohmann::json> found;
    EXPECT_TRUE(eventually([&] {
      return (found = listed({"riarc", "verdicts", "--verdict", "violated", "--monitor", monitor})).size() >=
             count;
    }));
    return found;
  }

  static std::vector<nlohmann::json> journal(const std::string& matches) {
    std::vector<nlohmann::json> entries;
    EXPECT_TRUE(eventually([&] {
      return !(entries = json_lines(shell("journalctl -q -o json " + matches))).empty();
    })) << matches;
    return entries;
  }

  nlohmann::json violate() {
    shell(kGet + "get /admin?hunter2");
    const std::size_t before = violated_++;
    return violations("web", violated_).at(before);
  }

  static void await_restart(const std::string& old_pid) {
    ASSERT_TRUE(
        eventually([&] { return property("MainPID") != old_pid && property("ActiveState") == "active"; }));
  }

  static void install() {
    shell("systemctl start nginx; " + kInstall);
    ASSERT_EQ(property("ActiveState"), "active");
    EXPECT_EQ(shell("systemctl is-enabled riarcd.service riarcd.socket"), "enabled\nenabled");
    const std::string pid = property("MainPID");
    EXPECT_EQ(shell("ps -o user= -p " + pid), "riarc");
    EXPECT_EQ(shell("grep CapEff /proc/" + pid + "/status"), "CapEff:\t000000c000000020");
    std::cout << shell("systemd-analyze security --threshold=30 riarcd >/run/exposure; tail -1 /run/exposure")
              << '\n';
    shell(R"(echo 'monitor web for process name "nginx" { rule no_admin: never recv(data ~ "GET /admin") }' \
               >/etc/riarc/monitors/web.riarc
             systemctl reload riarcd; riarc watch --unit nginx)");
  }

  void read_a_violation() {
    const nlohmann::json verdict = violate();
    EXPECT_THAT(verdict["evidence"].dump(), testing::HasSubstr("hunter2"));
    const nlohmann::json entry =
        journal("RIARC_VERDICT=violated RIARC_MONITOR=web RIARC_RULE=no_admin").at(0);
    EXPECT_EQ(entry["RIARC_ID"], verdict["id"].dump());
    EXPECT_EQ(entry["RIARC_PID"], verdict["pid"].dump());
    EXPECT_EQ(entry["RIARC_EXE"], "/usr/sbin/nginx");
    EXPECT_EQ(entry["_SYSTEMD_UNIT"], "riarcd.service");
    EXPECT_THAT(entry.dump(), testing::Not(testing::HasSubstr("hunter2")));

    shell("useradd -G riarc alice; useradd bob");
    EXPECT_THAT(shell("runuser -u alice -- riarc verdicts --json"),
                testing::AllOf(testing::HasSubstr("no_admin"), testing::Not(testing::HasSubstr("hunter2"))));
    EXPECT_FALSE(succeeds("runuser -u alice -- riarc reload"));
    EXPECT_FALSE(succeeds("runuser -u alice -- cat /var/lib/riarc/verdicts.db"));
    EXPECT_FALSE(succeeds("runuser -u bob -- riarc status"));
  }

  // Also shows that the sandbox lets it signal another user's process and serve metrics.
  void crash_and_stall() {
    shell(R"(sed -i 's/^#listen/listen/' /etc/riarc/riarc.toml
             mkdir /run/systemd/system/riarcd.service.d
             printf '[Service]\nWatchdogSec=8s\nWatchdogSignal=SIGKILL\n' >/run/systemd/system/riarcd.service.d/soon.conf
             systemctl daemon-reload)");
    Child launched({"riarc", "watch", "--", "sh", "-c", "echo; exec sleep 600"});
    ASSERT_TRUE(eventually([&] { return !launched.out().empty(); }));
    const std::vector<nlohmann::json> before = violations("web", violated_);
    std::string pid = property("MainPID");
    shell("kill -9 " + pid);
    await_restart(pid);
    EXPECT_EQ(violations("web", violated_), before);
    EXPECT_EQ(listed({"riarc", "watches"}).size(), 2U);
    EXPECT_THAT(journal("RIARC_RULE=interrupted").at(0)["MESSAGE"].dump(), testing::HasSubstr("nginx"));
    violate();
    EXPECT_THAT(
        shell(R"(exec 3<>/dev/tcp/127.0.0.1/9477; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3)"),
        testing::HasSubstr("\nriarc_interruptions_total 1\n"));

    reload();
    EXPECT_EQ(property("NRestarts"), "1");
    pid = property("MainPID");
    shell("kill -STOP " + pid + "; rm -r /run/systemd/system/riarcd.service.d");
    journal("UNIT=riarcd.service UNIT_RESULT=watchdog");
    shell("systemctl daemon-reload");
    await_restart(pid);
  }

  void reload() {
    shell("echo 'monitor broken' >/etc/riarc/monitors/more.riarc");
    EXPECT_FALSE(succeeds("systemctl reload riarcd"));
    violate();
    shell(R"(echo 'monitor flood for tree name "dash" { rule exits: never exit(code == 3) }
                   monitor stop for process name "tail" { rule now: never start then signal SIGTERM }
                   monitor first for process root and name "nginx" { rule seen: never start }' \
               >/etc/riarc/monitors/more.riarc
             systemctl reload riarcd)");
    EXPECT_EQ(run({"riarc", "watch", "--", "tail", "-f", "/dev/null"}).status, 128 + SIGTERM);
    shell("riarc watch -- dash -c 'for i in $(seq 30); do (exit 3); done; true'");
    EXPECT_EQ(journal("RIARC_MONITOR=flood RIARC_HELD_BACK=10").size(), 1U);
    EXPECT_EQ(journal("RIARC_MONITOR=flood").size(), 21U);
  }

  void reinstall() {
    const std::string pid = property("MainPID");
    const std::string socket_run = "systemctl show riarcd.socket -P InvocationID";
    const std::string before = shell(socket_run);
    shell(kInstall);
    EXPECT_EQ(shell(socket_run), before);
    EXPECT_NE(property("MainPID"), pid);
    shell("grep -q ^listen /etc/riarc/riarc.toml");
    violate();
  }

  static void fail_to_start() {
    shell("echo 'colour = 1' >>/etc/riarc/riarc.toml");
    EXPECT_FALSE(succeeds("systemctl restart riarcd"));
    EXPECT_THAT(run({"riarc", "status"}), testing::FieldsAre(1, "", testing::HasSubstr("See its log")));
    ASSERT_TRUE(eventually([&] { return property("ActiveState") == "failed"; }));
    EXPECT_EQ(property("Result"), "exit-code");
    EXPECT_EQ(shell("journalctl -u riarcd | grep -c 'riarc.toml:[0-9]*: unknown key'"), "2");
  }

  // As at boot: with an empty state, systemd starts both units in one transaction.
  static void start_in_order() {
    shell(R"(systemctl stop nginx; rm /var/lib/riarc/*
             printf '[[watch]]\nunit = "nginx"\n' >/etc/riarc/riarc.toml
             mkdir /run/systemd/system/nginx.service.d
             printf '[Unit]\nAfter=riarcd.service\n' >/run/systemd/system/nginx.service.d/order.conf
             printf '[Unit]\nWants=nginx.service riarcd.service\n' >/run/systemd/system/both.target
             systemctl daemon-reload; systemctl start both.target)");
    const nlohmann::json first = violations("first", 1).at(0)["evidence"].back();
    EXPECT_EQ(first["kind"], "exec");
    EXPECT_THAT(first["argv"].dump(), testing::HasSubstr(R"("-t")"));  // the unit's ExecStartPre
  }

  // The daemon reads another user's process with no more than its drop-in allows.
  static void read_tls() {
    shell(R"(cd /etc/nginx; openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout pem -out pem
             echo 'server { listen 127.0.0.1:443 ssl; ssl_certificate pem; ssl_certificate_key pem; }' >conf.d/tls.conf
             echo 'monitor secret for tree root { rule r: never request(tls, target == "/secret") }' >/run/secret.riarc
             systemctl restart nginx; riarc unwatch $(riarc watches --json | grep -Po '^."id":\K\d+'))");
    const std::string watch = "riarc watch --tls --unit nginx -m /run/secret.riarc";
    EXPECT_THAT(run({"sh", "-c", watch}), testing::FieldsAre(1, "", testing::HasSubstr("drop-in")));
    shell(R"(echo 'monitors = ["/run/secret.riarc"]' >>/etc/riarc/riarc.toml
             install -D -t /run/systemd/system/riarcd.service.d /usr/share/riarc/tls-before-linux-6.6.conf
             systemctl daemon-reload; systemctl restart riarcd
             echo 'tls = true' >>/etc/riarc/riarc.toml; systemctl reload riarcd)");
    ASSERT_TRUE(eventually([] {
      const std::vector<nlohmann::json> watches = listed({"riarc", "watches"});
      return watches.size() == 1 && watches[0]["tls"] == true && watches[0]["waiting"].is_null();
    }));
    shell("curl -k https://127.0.0.1/secret");
    EXPECT_EQ(violations("secret", 1).size(), 1U);
    // That command has a probe of its own, which this kernel has to accept too.
    EXPECT_THAT(shell("riarc why --json --pid $(cat /run/nginx.pid)"),
                testing::HasSubstr(R"("waits_for":"poll")"));
  }

  static void purge() {
    shell("rm /etc/riarc/monitors/*; dpkg --purge riarc");
    for (const char* path : {"/etc/riarc", "/var/lib/riarc", "/run/riarc", "/usr/sbin/riarcd"})
      EXPECT_FALSE(std::filesystem::exists(path)) << path;
    EXPECT_EQ(shell("find /etc/systemd -name 'riarcd*'"), "");
    EXPECT_FALSE(succeeds("pgrep -u riarc"));
    shell(kGet + "get /");
  }

  std::size_t violated_ = 0;
};

TEST_F(PackageTest, FromInstallToPurge) {
  RIARC_NEED_GUEST();
  ASSERT_NO_FATAL_FAILURE(install());
  ASSERT_NO_FATAL_FAILURE(read_a_violation());
  const nlohmann::json old_worker = violate()["pid"];
  shell("systemctl restart nginx");
  EXPECT_NE(violate()["pid"], old_worker);

  // It asks five times a second, until its input ends.
  Child visitor(
      {"bash", "-c", kGet + "until read -t 0.2; (($? == 1)); do get / && echo ok || echo failed; done"});
  ASSERT_NO_FATAL_FAILURE(crash_and_stall());
  ASSERT_NO_FATAL_FAILURE(reinstall());
  ASSERT_NO_FATAL_FAILURE(fail_to_start());
  EXPECT_THAT(
      visitor.wait(),
      testing::FieldsAre(
          0, testing::AllOf(testing::HasSubstr("ok"), testing::Not(testing::HasSubstr("failed"))), ""));

  ASSERT_NO_FATAL_FAILURE(start_in_order());
  ASSERT_NO_FATAL_FAILURE(read_tls());
  purge();
}

}  // namespace
}  // namespace riarc::test
