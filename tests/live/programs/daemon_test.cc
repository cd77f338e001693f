// riarcd on the real kernel, used through `riarc` and through its socket.
#include <gmock/gmock.h>
#include <sys/resource.h>

#include <csignal>
#include <list>
#include <nlohmann/json.hpp>

#include "tests/live/programs/daemon.h"
#include "tests/unit/server/wire.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::FieldsAre;
using testing::HasSubstr;

class DaemonTest : public DaemonFixture {
 protected:
  void SetUp() override {
    DaemonFixture::SetUp();
    if (!IsSkipped() && !HasFailure()) start();
  }
};

TEST_F(DaemonTest, AViolationReachesFollowersListingsAndTheLog) {
  Child follower(riarc({"verdicts", "--follow", "--json"}));
  violate();
  ASSERT_TRUE(eventually([&] { return follower.out().ends_with('\n'); }));
  const json verdict = json_lines(follower.out()).at(0);
  EXPECT_EQ(verdict["id"], 1);
  EXPECT_EQ(verdict["monitor"], "shell");
  EXPECT_EQ(verdict["verdict"], "violated");
  EXPECT_EQ(verdict["evidence"].back()["name"], "sed");

  const std::vector<json> only{verdict};
  EXPECT_EQ(list({"verdicts", "--monitor", "shell", "--verdict", "violated", "--pid", verdict["pid"].dump(),
                  "--since", "1h"}),
            only);
  EXPECT_EQ(list({"explain", "1"}), only);
  EXPECT_EQ(list({"verdicts", "--follow", "--limit", "1"}), only);
  for (const Command& filter : std::vector<Command>{
           {"--after", "1"}, {"--pid", "1"}, {"--verdict", "inconclusive"}, {"--since", "2200-01-01"}}) {
    EXPECT_THAT(list(Command{"verdicts"} + filter), testing::IsEmpty()) << filter[0];
  }
  EXPECT_THAT(run(riarc({"verdicts"})).out, testing::ContainsRegex("REASON\n +1 .* violated +shell.no_sed "));
  EXPECT_THAT(run(riarc({"verdicts", "--monitor", "shel"})).err, HasSubstr("no monitor named \"shel\""));
  EXPECT_THAT(run(riarc({"explain", "1"})).out, HasSubstr(R"(never exec(name == "sed"))"));
  EXPECT_THAT(run(riarc({"explain", "2"})), FieldsAre(1, "", HasSubstr("no verdict 2")));
  EXPECT_TRUE(eventually([&] { return daemon_->err().find("shell.no_sed violated") != std::string::npos; }));
}

TEST_F(DaemonTest, CountsVerdictsAndKeepsNothingOfAnEndedWatch) {
  violate();
  EXPECT_EQ(run(riarc({"watch", "--", "true"})).status, 0);
  EXPECT_THAT(run(riarc({"watch", "--", "no-such-command"})), FieldsAre(127, "", HasSubstr("not found")));
  ASSERT_TRUE(becomes_idle());
  EXPECT_EQ(
      list({"monitors"}).at(0)["rules"],
      json::parse(
          R"([{"name":"no_sed","violated":1,"satisfied":1,"inconclusive":0,"violations":1,"checked":1}])"));
  EXPECT_EQ(list({"verdicts", "--verdict", "satisfied"}).at(0)["argv"], json::array({"true"}));
  const json status = list({"status"}).at(0);
  EXPECT_EQ(status["pid"], daemon_->pid());
  EXPECT_EQ(status["violated"], 1);
  for (const char* zero : {"lost", "tracers_live", "processes_live", "routes_live", "watches"})
    EXPECT_EQ(status[zero], 0) << zero;
}

TEST_F(DaemonTest, ShowsAWatchAndLetsItGo) {
  Child watched(riarc({"watch", "--", "sh", "-c", "cat; exit 5"}));
  std::vector<json> tree;
  ASSERT_TRUE(eventually(
      [&] { return (tree = list({"tree"})).size() == 2 && tree[1]["argv"] == json::array({"cat"}); }));
  EXPECT_EQ(tree[0]["pid"], watched.pid());
  EXPECT_EQ(tree[1]["parent"], tree[0]["process"]);
  EXPECT_THAT(run(riarc({"tree"})).out, HasSubstr("`- cat\n"));
  EXPECT_EQ(list({"tree", "--tracers"}).at(0)["tracer"], tree[0]["tracer"]);
  EXPECT_TRUE(eventually([&] { return list({"verdicts", "--verdict", "pending"}).size() == 1; }));
  const json watch = list({"watches"}).at(0);
  EXPECT_EQ(watch["label"], R"(sh -c "cat; exit 5")");

  EXPECT_THAT(run(riarc({"unwatch", watch["id"].dump()})), FieldsAre(0, "", ""));
  EXPECT_THAT(list({"watches"}), testing::IsEmpty());
  EXPECT_EQ(list({"verdicts"}).at(0)["verdict"], "inconclusive");
  EXPECT_THAT(run(riarc({"unwatch", watch["id"].dump()})), FieldsAre(1, "", HasSubstr("no watch")));
  EXPECT_EQ(watched.wait().status, 5);
}

TEST_F(DaemonTest, SigtermGivesFollowersTheLastVerdictsAndHarmsNoProcess) {
  Child watched(riarc({"watch", "--", "cat"}));
  ASSERT_TRUE(eventually([&] { return list({"verdicts", "--verdict", "pending"}).size() == 1; }));
  Child follower(riarc({"verdicts", "--follow"}));
  ASSERT_TRUE(eventually([&] { return !follower.out().empty(); }));
  stop();
  EXPECT_THAT(follower.wait(), FieldsAre(1, HasSubstr("inconclusive"), "riarc: riarcd has stopped\n"));
  EXPECT_FALSE(std::filesystem::exists(socket_));
  watched.type("alive\n");
  EXPECT_THAT(watched.wait(), FieldsAre(0, "alive\n", ""));
}

TEST_F(DaemonTest, RefusesASecondDaemonAndRestartsAfterAKill) {
  EXPECT_THAT(run(daemon_command()), FieldsAre(1, "", HasSubstr("already listening")));
  EXPECT_THAT(run({kRiarcd, "--config", config_, "--socket", dir_.path("other")}),
              FieldsAre(1, "", HasSubstr("another daemon is already using")));
  EXPECT_EQ(list({"status"}).at(0)["pid"], daemon_->pid());
  crash();
  EXPECT_THAT(run(riarc({"status"})), FieldsAre(1, "", HasSubstr("not running")));
  start();
  EXPECT_EQ(list({"status"}).at(0)["pid"], daemon_->pid());
}

TEST_F(DaemonTest, OutlivesUnknownCallsAndBadFrames) {
  RawClient raw(socket_);
  raw.send(framed({"\x08\x07\x9a\x06\x00", 5}));  // id 7, and a call numbered 99
  EXPECT_EQ(raw.receive().value().error().code(), v1::Error::UNKNOWN_CALL);
  raw.send(framed({"\x08\x08\x12\x00", 4}));  // id 8, hello
  const v1::Greeting greeting = raw.receive().value().greeting();
  EXPECT_EQ(greeting.version(), RIARC_VERSION);
  EXPECT_THAT(greeting.capabilities(), testing::Contains("verdicts.follow"));
  raw.send("\xff\xff\xff\xff");
  EXPECT_EQ(raw.receive().value().error().code(), v1::Error::BAD_FRAME);
  EXPECT_FALSE(raw.receive());
  EXPECT_EQ(list({"status"}).size(), 1U);
}

TEST_F(DaemonTest, AThousandBadClientsDelayNeitherTracingNorOthers) {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const std::string status = framed({"\x08\x01\x3a\x00", 4});
  std::list<RawClient> clients;
  std::string flood;
  for (int i = 0; i < 10000; ++i) flood += status;
  clients.emplace_back(socket_).send(flood);  // and never reads the answers
  clients.emplace_back(socket_).send(status.substr(0, 5));
  clients.emplace_back(socket_).send("garbage");
  while (clients.size() < 1000) clients.emplace_back(socket_);
  EXPECT_EQ(clients.back().receive().value().error().code(), v1::Error::LIMIT);
  violate();
  EXPECT_EQ(await_verdicts(1).size(), 1U);
}

}  // namespace
}  // namespace riarc::test
