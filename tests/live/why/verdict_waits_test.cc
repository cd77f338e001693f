// The picture of waits that goes with a missed deadline, and with the end of `run --for`.
#include <filesystem>

#include "tests/live/programs/daemon.h"
#include "tests/live/why/users.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

class VerdictWaits : public DaemonFixture {
 protected:
  // A shell that waits for a child whose output it never reads. It is deadlocked when this returns.
  pid_t deadlock() {
    shell_.emplace(
        Command{"env", "-C", dir_.path(), "dash", "-c", "rm -f f; mkfifo f; yes secret >f & exec 3<f; wait"});
    const Command why{kRiarc, "why", "--pid", std::to_string(shell_->pid())};
    EXPECT_TRUE(eventually([&] { return run(why).status == 120; }));
    return shell_->pid();
  }

  // An attached process gives no event while it is stuck, so the tests send it a signal that it ignores.
  std::string rule(const std::string& reaction = {}) const {
    return dir_.write("late.riarc",
                      "monitor late for process root { rule ends: after signal(signal == SIGURG) "
                      "expect exit within 1ms " +
                          reaction + " }");
  }

  // A picture may come too late on a busy machine, so the run is repeated until it has what is wanted.
  Result miss_until(const std::string& wanted, const Command& options, const std::string& reaction = {}) {
    Result result;
    EXPECT_TRUE(eventually([&] {
      Child checker(Command{kRiarc, "run", "-m", rule(reaction), "--pid", std::to_string(deadlock())} +
                    options);
      EXPECT_TRUE(eventually([&] {
        shell_->signal(SIGURG);
        return holds(checker.err(), "violated");
      }));
      shell_.reset();
      result = checker.wait();
      return holds(result.err, wanted);
    })) << result.err;
    return result;
  }

  std::optional<Child> shell_;
};

TEST_F(VerdictWaits, AreTakenBeforeTheRulesSignalAndAreNotReplayed) {
  const std::string recording = dir_.path("recording");
  const Result live = miss_until("Deadlock", {"--json", "--record", recording}, "then signal SIGKILL");
  EXPECT_EQ(live.status, 120);
  json verdict = json_lines(live.err).at(0);
  const json waits = verdict["waits"];
  EXPECT_EQ(waits["deadlocks"].at(0).size(), 2U);
  EXPECT_EQ(waits["threads"].at(0)["pid"], verdict["pid"]);
  EXPECT_EQ(waits["threads"].at(1)["waits_for"], "write");
  EXPECT_GE(waits["time_ns"], verdict["time_ns"]);

  verdict.erase("waits");
  const Result replayed = run({kRiarc, "replay", "--json", "-m", rule("then signal SIGKILL"), recording});
  EXPECT_EQ(json_lines(replayed.out).at(0), verdict);
}

TEST_F(VerdictWaits, AreInTheTextAndInJunitBeforeTheTreeIsEnded) {
  const Result result = miss_until("Deadlock", {"--stop-on-violation", "--junit", dir_.path("junit")});
  EXPECT_THAT(result.err, ContainsRegex(R"(waits +as seen at \+[0-9.]+s\s+dash\[)"));
  EXPECT_THAT(read_file(dir_.path("junit")), ContainsRegex("<failure [^<]*Deadlock: "));
}

TEST_F(VerdictWaits, EndAWindowWithoutChangingItsStatus) {
  const Command window{kRiarc, "run", "-m", rule(), "--for", "1ms", "--pid", std::to_string(deadlock())};
  const Result text = run(window + Command{"--junit", dir_.path("junit")});
  EXPECT_EQ(text.status, 0);
  EXPECT_THAT(text.err, ContainsRegex("Still running when the time was up:.*Deadlock: "));
  EXPECT_THAT(read_file(dir_.path("junit")), ContainsRegex("<system-out>Still running[^<]*Deadlock: "));
}

TEST_F(VerdictWaits, HaveOnlyThePidOfAProcessOutsideTheWatch) {
  const std::string shell = std::to_string(deadlock());
  const std::string yes = json_lines(run({kRiarc, "why", "--json", "--pid", shell}).out).at(1)["pid"].dump();
  const Result result = run({kRiarc, "run", "--json", "-m", rule(), "--for", "1ms", "--pid", yes});
  const json waits = json_lines(result.err).back()["summary"]["waits"];
  EXPECT_EQ(waits["threads"].at(0)["peers"].dump(), '[' + shell + ']');
  EXPECT_THAT(waits.dump(), Not(HasSubstr("dash")));
  EXPECT_THAT(waits["warnings"].dump(), HasSubstr("outside the watch"));
}

TEST_F(VerdictWaits, AreStoredByADaemonWithTheUnitsCapabilitiesAndRedacted) {
  std::filesystem::permissions(dir_.path(), std::filesystem::perms::all);
  configure("group = 'nogroup'\n");
  std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
  start(kAsService);
  ASSERT_EQ(run(riarc({"watch", "-m", rule(), "--pid", std::to_string(deadlock())})).status, 0);
  json verdict;
  ASSERT_TRUE(eventually([&] {
    shell_->signal(SIGURG);
    verdict = await_verdicts(1).back();
    return verdict.contains("waits");
  }));
  EXPECT_EQ(verdict["waits"]["deadlocks"].size(), 1U) << verdict;
  const Command explain{dir_.path("riarc"), "--socket", socket_, "explain", verdict["id"].dump()};
  EXPECT_THAT(run(explain).out, ContainsRegex("yes secret.*Deadlock: "));
  const std::string redacted = run(kAsNobody + explain).out;
  EXPECT_THAT(redacted, HasSubstr("Deadlock: "));
  EXPECT_THAT(redacted, Not(HasSubstr("secret")));
}

}  // namespace
}  // namespace riarc::test
