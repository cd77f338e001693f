// Real software, compared with strace on the same run. Each case is a script in cases/, which runs in an
// empty folder and a private network, and prints what shows that it did its work.
#include <gmock/gmock.h>

#include "tests/live/ready/network.h"
#include "tests/live/strace.h"

namespace riarc::test {
namespace {

struct Software {
  std::string name;
  Command script;
  std::string needs;  // a program
  std::string prints;
  std::size_t least_forks = 0;
  std::set<std::string> transports;
};

void PrintTo(const Software& software, std::ostream* out) {
  *out << software.name;
}

const std::string kTools = RIARC_BINARY_DIR "/tools";

// Both ends of every channel are in the tree. If they disagreed on its number, one would read what nobody
// sent.
void expect_channels_to_match(const Report& trace, const std::set<std::string>& transports) {
  std::map<std::uint64_t, std::int64_t> unread;
  std::set<std::string> used;
  for (const Line& event : trace.lines) {
    if (!event.has("bytes")) continue;
    used.insert(event.text("transport"));
    unread[event["channel"]] += static_cast<std::int64_t>(event["bytes"]) * (event.kind() == "send" ? 1 : -1);
  }
  for (const auto& [channel, bytes] : unread) EXPECT_GE(bytes, 0) << "channel " << channel;
  EXPECT_THAT(used, testing::IsSupersetOf(transports));
}

class Compared : public testing::TestWithParam<Software> {};

TEST_P(Compared, AgreesWithStrace) {
  RIARC_NEED_LIVE();
  const Software& software = GetParam();
  const bool found = run({"sh", "-c", R"(command -v "$0")", software.needs}).status == 0;
  RIARC_SKIP_FOR(found ? "" : software.needs + " is missing");
  Command script = software.script;
  script[0] = RIARC_SOURCE_DIR "/tests/live/software/cases/" + script[0];

  const PrivateNetwork network;
  const TempDir files;
  const Report report =
      Session({"trace"}, under_strace(files.path("log")) + script, {"env", "TOOLS=" + kTools}).finish();
  ASSERT_EQ(report.result.status, 0) << report.result.out << report.result.err;
  EXPECT_EQ(report.result.out, software.prints);
  expect_sound_and_whole(report);
  for (const Line& gap : report.where("kind", "gap")) ADD_FAILURE() << "a gap: " << gap.text("reason");
  const Account account = account_of_riarc(report);
  expect_same(account, account_of_strace(files.path("log")));
  EXPECT_GE(account.forks.size(), software.least_forks);
  expect_channels_to_match(report, software.transports);
}

const std::string kServed = "100000\nfrom the backend\n";
const std::vector<Software> kQuick{
    {"Nginx", {"nginx"}, kTools + "/usr/sbin/nginx", kServed + kServed, 5, {"tcp", "unix"}},
    {"Redis",
     {"redis"},
     "redis-check-rdb",
     "400\nBackground saving started\ndump.rdb\n",
     7,
     {"pipe", "tcp", "unix"}},
    {"Python", {"python"}, "/usr/bin/python3", "950000\n950000\n950000\n", 12, {"pipe", "unix"}},
};

const std::string kStressed = "successful run\n";
const std::vector<Software> kHeavy{
    {"Node", {"node"}, "node", "50000\n1000000\n42\nserved\n", 6, {"pipe", "tcp", "unix"}},
    {"Java", {"java"}, "java", "50000\n1000000\n", 3, {"pipe", "tcp"}},
    {"PostgreSQL",
     {"postgresql"},
     kTools + "/usr/lib/postgresql/15/bin/postgres",
     "150\n",
     15,
     {"pipe", "tcp", "unix"}},
    {"StressFork", {"stress-ng", "fork", "400"}, "stress-ng", kStressed, 400, {}},
    {"StressExec", {"stress-ng", "exec", "100", "--exec-max", "4"}, "stress-ng", kStressed, 100, {}},
    {"StressPipe", {"stress-ng", "pipe", "4000"}, "stress-ng", kStressed, 4, {"pipe"}},
    {"StressSock", {"stress-ng", "sock", "8", "--sock-opts", "random"}, "stress-ng", kStressed, 4, {"tcp"}},
};

INSTANTIATE_TEST_SUITE_P(Quick, Compared, testing::ValuesIn(kQuick), testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Heavy, Compared, testing::ValuesIn(kHeavy), testing::PrintToStringParamName());

TEST(Heavy, AProgramThatUsesIoUringHasAGapThatSaysSo) {
  RIARC_NEED_LIVE();
  const Report report = trace({"stress-ng", "--io-uring", "1", "--io-uring-ops", "20", "--timeout", "120"});
  ASSERT_EQ(report.result.status, 0) << report.result.err;
  const std::vector<Line> gaps = report.where("kind", "gap");
  ASSERT_FALSE(gaps.empty()) << report.result.err;
  EXPECT_THAT(gaps[0].text("reason"), testing::HasSubstr("io_uring"));
  EXPECT_TRUE(gaps[0]["ongoing"]);
}

}  // namespace
}  // namespace riarc::test
