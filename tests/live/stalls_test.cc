// What the probes find out about waits and long calls, on each kind of channel.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <set>

#include "tests/live/trace.h"

namespace riarc::test {
namespace {

// Perl, in which `pair` gives a client, its listener, and on request the accepted end.
Command with_sockets(const std::string& script) {
  return {"perl", "-MSocket", "-e",
          R"(
    sub pair { my ($family, $type, $address, $accepts) = @_;
      socket(my $listener, $family, $type, 0); bind($listener, $address) or die; listen($listener, 9);
      socket(my $client, $family, $type, 0); connect($client, getsockname $listener) or die;
      my $server; accept($server, $listener) if $accepts;
      push @open, $client, $listener, $server; ($client, $server // $listener) }
    $inet = sockaddr_in(0, INADDR_LOOPBACK);
    sub unix { pack_sockaddr_un("\0riarc-test-$$-@_") })" +
              script};
}

TEST(Stalls, EveryKindOfChannelThatIsLeftUnreadIsReported) {
  RIARC_NEED_LIVE();
  Session session({"trace", "--with", "stalls"}, with_sockets(R"(
    pipe(R, W); syswrite(W, "p");
    for ([AF_INET, SOCK_STREAM, $inet, 1], [AF_UNIX, SOCK_STREAM, unix(1), 1], [AF_INET, SOCK_DGRAM, $inet]) {
      my ($client, $server) = pair(@$_); syswrite($client, "abc"); push @unread, $server }
    syswrite((pair(@$_))[0], "abcde") for [AF_INET, SOCK_STREAM, $inet], [AF_UNIX, SOCK_STREAM, unix(2)];
    pair(AF_INET, SOCK_STREAM, $inet, 1);
    sysread(STDIN, $_, 1);
    sysread($_, $data, 9) for @unread)"));
  std::set<std::string> stalls;
  std::set<std::uint64_t> channels;
  ASSERT_TRUE(eventually([&] {
    const std::string text = session.so_far();
    for (const nlohmann::json& object : json_lines(text.substr(0, text.rfind('\n') + 1))) {
      const Line line(object);
      if (line.kind() != "stall") continue;
      EXPECT_GE(line["waited"], 50'000'000);
      channels.insert(line["channel"]);
      stalls.insert(fmt::format("{} {} {} {}", line.text("what"), line.text("call"), line.text("transport"),
                                line.text("transport") == "udp" ? 3 : line["bytes"]));
    }
    return stalls.size() >= 7;
  }));
  EXPECT_THAT(stalls,
              testing::UnorderedElementsAre("unread recv pipe 0", "unread recv tcp 3", "unread recv unix 3",
                                            "unread recv udp 3", "unread accept tcp 5",
                                            "unread accept unix 5", "blocked recv pipe 0"));
  EXPECT_EQ(channels.size(), 7) << "idle connections and the ends that write are not reported";
  const Report report = session.finish();
  expect_sound_and_whole(report);
  const std::vector<Line> reads = report.where("data", "abc");
  EXPECT_EQ(std::ranges::count_if(reads, [](const Line& read) { return read["waited"] >= 50'000'000; }), 3);
}

TEST(Stalls, ASendThatFindsNoRoomIsToldAndSoIsTheRoomThatFollows) {
  RIARC_NEED_LIVE();
  Session session({"trace", "--with", "stalls", "--payload", "0"}, with_sockets(R"(
    for ([AF_INET, SOCK_STREAM, $inet, 1], [AF_UNIX, SOCK_STREAM, unix(1), 1]) {
      my ($client, $server) = pair(@$_); setsockopt($server, SOL_SOCKET, SO_SNDBUF, 32768);
      send($server, "x", 0); my $sent = 1;
      while (my $count = send($server, "x" x 65536, MSG_DONTWAIT)) { $sent += $count }
      $sent -= sysread($client, $data, $sent) while $sent }
    sysread(STDIN, $_, 1);
    my ($client, $server) = pair(AF_UNIX, SOCK_STREAM, unix(2), 1);
    unless (fork) { close $server; 1 while sysread($client, $data, 1e6); exit }
    syswrite($server, "x" x 1e6); close $server; wait)"));
  ASSERT_TRUE(eventually([&] {
    const std::string text = session.so_far();
    return text.find(R"("full":false)") != text.rfind(R"("full":false)");
  }));
  const Report report = session.finish();
  std::vector<std::string> backlogs;
  for (const Line& line : report.where("kind", "backlog"))
    backlogs.push_back(fmt::format("{} {}", line.text("transport"), line["full"]));
  EXPECT_THAT(backlogs, testing::IsSupersetOf({"tcp 0", "unix 0", "unix 1"}));
  for (const Line& send : report.where("kind", "send")) {
    if (send["bytes"] == 1) {
      EXPECT_FALSE(send.has("full"));
    }
  }
}

TEST(LongCalls, AreCapturedWholeWhereRequestsWouldBeLost) {
  RIARC_NEED_LIVE();
  const Report report = trace(with_sockets(R"(
    my ($client, $server) = pair(AF_UNIX, SOCK_STREAM, unix(1), 1);
    syswrite($client, join "", map { "*2\r\n\$3\r\nGET\r\n\$1000\r\n" . sprintf("%01000d", $_) . "\r\n" } 1..100);
    sysread($server, $data, 1e6);
    syswrite($server, ("\$1000\r\n" . "x" x 1000 . "\r\n") x 99 . "-ERR last\r\n");
    sysread($client, $data, 1e6))"),
                              {"--with", "requests", "--payload", "0"});
  const std::vector<Line> responses = report.where("kind", "response");
  ASSERT_EQ(responses.size(), 200) << report.result.err;
  EXPECT_EQ(responses.back().text("error"), "ERR");
  EXPECT_THAT(responses.back().text("target"), testing::EndsWith("000100"));
}

TEST(LongCalls, OfHttp2AreFollowedWithoutTheirBodies) {
  RIARC_NEED_LIVE();
  const TempDir files;
  // The answers are cut into calls at an odd size, so that some frame headers are split.
  const Report report = trace(with_sockets(R"(
    sub frame { my ($type, $flags, $stream, $body) = @_; substr(pack("NCCN", length $body, $type, $flags, $stream), 1) . $body }
    my ($client, $server) = pair(AF_UNIX, SOCK_STREAM, unix(1), 1);
    my @streams = map { 2 * $_ + 1 } 0..299;
    syswrite($client, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" . join "", frame(4, 0, 0, ""), map { frame(1, 5, $_, "\x82\x86\x84") } @streams);
    sysread($server, $data, 1e6);
    my $answers = join "", frame(4, 0, 0, ""), map { frame(1, 4, $_, $_ == 599 ? "\x8e" : "\x88"), frame(0, 1, $_, "x" x (10000 - $_ % 3 * 4990)) } @streams;
    for my $call (unpack "(a100003)*", $answers) { syswrite($server, $_) for unpack "a30a7a*", $call; sysread($client, $data, 1e6) })"),
                              {"--with", "requests", "--payload", "0", "--record", files.path("r")});
  const std::vector<Line> responses = report.where("kind", "response");
  ASSERT_EQ(responses.size(), 600) << report.result.err;
  EXPECT_EQ(responses.back()["status"], 500);
  EXPECT_THAT(run({kRiarc, "replay", "-m", "http-errors", files.path("r")}).out,
              testing::HasSubstr("1 violated, 0 inconclusive"));
}

}  // namespace
}  // namespace riarc::test
