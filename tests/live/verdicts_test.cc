// The verdicts that rules reach on failed calls, on unusual addresses, and on children that are collected in
// unusual ways.
#include <gmock/gmock.h>

#include <sys/socket.h>
#include <sys/un.h>

#include "base/descriptor.h"
#include "tests/live/trace.h"

namespace riarc::test {
namespace {

using testing::_;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

class Verdicts : public testing::Test {
 protected:
  void SetUp() override { RIARC_NEED_LIVE(); }

  std::string monitor(const std::string& rule, const std::string& scope = "process any") const {
    return dir_.write("m.riarc", "monitor m for " + scope + " { rule r: " + rule + " }");
  }
  static Result check(const std::string& monitor, const Command& scenario) {
    return run(Command{kRiarc, "run", "-m", monitor, "--", kSubject} + scenario);
  }

  TempDir dir_;
};

const std::string kNeverRefused = R"(never failure(call == "connect", error == "ECONNREFUSED"))";
const std::string kReaped = "after fork(child: c) expect reap(child == c)";

TEST_F(Verdicts, EachRefusalViolatesAOneLineRule) {
  EXPECT_THAT(check(monitor(kNeverRefused), {"refusals"}), FieldsAre(120, _, HasSubstr("2 violated")));
  EXPECT_EQ(check(monitor(kNeverRefused), {"tcp4"}).status, 0);
  EXPECT_THAT(check(monitor("never connect"), {"refusals"}), FieldsAre(120, _, HasSubstr("2 violated")));
}

TEST_F(Verdicts, FailuresAreOnlyWhereTheyWereAskedFor) {
  const std::string with = dir_.path("with.rec");
  const std::string without = dir_.path("without.rec");
  ASSERT_EQ(run({kRiarc, "run", "--record", with, "--with", "failures", "--", kSubject, "refusals"}).status,
            0);
  ASSERT_EQ(run({kRiarc, "run", "--record", without, "--", kSubject, "refusals"}).status, 0);
  const std::string shown =
      dir_.write("shown", run({kRiarc, "events", "--json", "--with", "failures", with}).out);
  const std::string hidden = dir_.write("hidden", run({kRiarc, "events", "--json", with}).out);
  EXPECT_THAT(read_file(hidden), Not(HasSubstr("failure")));
  EXPECT_THAT(run({kRiarc, "events", with}),
              FieldsAre(0, Not(HasSubstr("failure")), HasSubstr("--with failures")));
  EXPECT_THAT(trace({kSubject, "refusals"}).where("kind", "failure"), testing::IsEmpty());

  for (const std::string& file : {with, shown})
    EXPECT_THAT(run({kRiarc, "replay", "-m", monitor(kNeverRefused), file}),
                FieldsAre(120, HasSubstr("2 violated"), ""));
  for (const std::string& file : {without, hidden}) {
    EXPECT_THAT(run({kRiarc, "replay", "-m", monitor(kNeverRefused), file}),
                FieldsAre(125, "", HasSubstr("--with failures")));
    EXPECT_EQ(run({kRiarc, "replay", "-m", monitor("never kill"), file}).status, 0) << "no hole, so no gap";
  }
}

TEST_F(Verdicts, ADatagramWithNoRouteIsAnAttempt) {
  const Command attempts{"perl", "-MSocket", "-e", R"(
      socket(S, AF_INET, SOCK_DGRAM, 0); send(S, "x", 0, sockaddr_in(9, inet_aton($_))) for qw(192.0.2.1 127.0.0.1);
      connect(S, sockaddr_in($_, inet_aton("192.0.2.1"))) for 53, 80)"};
  const Report report = Session({"run", "-m", "offline-build"}, attempts, {"unshare", "--net"}).finish();
  EXPECT_EQ(report.where("verdict", "violated").size(), 2) << report.result.err;
}

TEST_F(Verdicts, ADatagramThatALocalRouteCatchesHasOneChannel) {
  const std::string network = R"(PATH=$PATH:/usr/sbin:/sbin; ip link set lo up &&
      ip route add local 198.51.100.0/25 dev lo && ip -6 route add local 2001:db8:0:10::/60 dev lo && exec "$@")";
  const std::string delivered =
      monitor(R"(after send(transport == "udp", channel: c) expect recv(channel == c))");
  const Command exchange{"perl", "-MSocket=:all", "-e", R"(
      socket(R, AF_INET6, SOCK_DGRAM, 0); bind(R, sockaddr_in6(9, IN6ADDR_ANY)) or die;
      for (qw(::ffff:198.51.100.7 ::ffff:198.51.100.127 2001:db8:0:1f::2)) {
        socket(my $sender, AF_INET6, SOCK_DGRAM, 0);
        send($sender, "x", 0, sockaddr_in6(9, inet_pton(AF_INET6, $_))) or die; recv(R, my $data, 9, 0) })"};
  const Report report =
      Session({"run", "--all", "-m", delivered}, exchange, {"unshare", "--net", "sh", "-c", network, "sh"})
          .finish();
  EXPECT_EQ(report.result.status, 0) << report.result.err;
  EXPECT_EQ(report.lines.at(0)["checked"], 3);
}

TEST_F(Verdicts, ADatagramThroughALinkIsNeverTakenForUnread) {
  const std::string delivered =
      monitor(R"(after send(transport == "unix", channel: c) expect recv(channel == c))");
  const auto send_to = [&](const std::string& name) {
    return run({kRiarc, "run", "-m", delivered, "--", "perl", "-MSocket", "-e", R"(
      ($folder, $name) = @ARGV; unlink "$folder/s"; symlink "$folder/s", "$folder/link";
      socket(R, AF_UNIX, SOCK_DGRAM, 0); bind(R, sockaddr_un("$folder/s")) or die;
      socket(S, AF_UNIX, SOCK_DGRAM, 0); send(S, "x", 0, sockaddr_un("$folder/$name")) or die; recv(R, $_, 9, 0))",
                dir_.path(), name});
  };
  EXPECT_EQ(send_to("s").status, 0);
  EXPECT_THAT(send_to("link"), FieldsAre(121, _, HasSubstr("another path")));
}

TEST_F(Verdicts, AnEmptyLastMessageFromOutsideIsNotRuledOut) {
  const Descriptor listener(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0));
  sockaddr_un address{.sun_family = AF_UNIX};
  dir_.path("s").copy(address.sun_path, sizeof address.sun_path - 1);
  ASSERT_EQ(bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
  ASSERT_EQ(listen(listener.get(), 1), 0);
  Child riarc({kRiarc, "run", "-m", monitor("never recv(bytes == 0)"), "--", "perl", "-MSocket", "-e", R"(
      socket(S, AF_UNIX, SOCK_SEQPACKET, 0); connect(S, sockaddr_un(shift)) or die;
      $| = 1; print "connected\n"; <STDIN>; recv(S, $_, 9, 0) for my @twice = (1, 2))",
               dir_.path("s")});
  ASSERT_TRUE(riarc.printed("connected"));
  ASSERT_EQ(send(Descriptor(accept(listener.get(), nullptr, nullptr)).get(), "", 0, 0), 0);
  EXPECT_THAT(riarc.wait(), FieldsAre(121, _, HasSubstr("empty last message")));
}

TEST_F(Verdicts, AnExecRuleThatFitsTheLaunchedCommandIsWarnedOf) {
  const auto launch = [&](const std::string& rule) {
    return run({kRiarc, "run", "-m", monitor(rule), "--", "true"});
  };
  EXPECT_THAT(launch(R"(never exec(name == "true"))"), FieldsAre(0, _, HasSubstr("that is a `start` event")));
  EXPECT_THAT(launch(R"(never exec(name == "sh"))"), FieldsAre(0, _, Not(HasSubstr("`start`"))));
  EXPECT_THAT(launch(R"(never exec(name == "true") or start(name == "true"))"),
              FieldsAre(120, _, Not(HasSubstr("warning"))));
}

TEST_F(Verdicts, ASiblingIsNotItsCreatorsToCollect) {
  EXPECT_THAT(check(monitor(kReaped), {"sibling"}), FieldsAre(121, _, HasSubstr("CLONE_PARENT")));
  EXPECT_EQ(check(monitor(kReaped, "tree root"), {"sibling"}).status, 0);
}

TEST_F(Verdicts, ADebuggedChildIsStillDiscarded) {
  EXPECT_EQ(check("every-child-reaped", {"debugged_and_discarded"}).status, 0);
}

TEST_F(Verdicts, IoUringMayHaveCollectedAChild) {
  EXPECT_THAT(check(monitor("never reap"), {"io_uring"}), FieldsAre(121, _, HasSubstr("io_uring")));
}

TEST_F(Verdicts, ARewrittenTitleIsWholeOnAttach) {
  Child server({"env", "-i", "ROOM=" + std::string(200, 'x'), kSubject, "long_title"});
  ASSERT_TRUE(server.printed("renamed"));
  Session session({"trace", "--pid", std::to_string(server.pid())}, {});
  ASSERT_TRUE(eventually([&] { return !session.so_far().empty(); }));
  server.wait();
  const Line attach = session.finish().lines.at(0);
  EXPECT_EQ(attach.argv(), Command{kSubject + ": a title that is longer than the arguments"});
  EXPECT_EQ(attach["truncated"], 0);
}

TEST_F(Verdicts, AForgottenZombieIsNoViolation) {
  if (in_guest()) GTEST_SKIP() << "emulation takes minutes to start 42,000 processes";
  EXPECT_THAT(check(monitor(kReaped, "process root"), {"old_zombie"}),
              FieldsAre(121, _, HasSubstr("than riarc remembers")));
}

}  // namespace
}  // namespace riarc::test
