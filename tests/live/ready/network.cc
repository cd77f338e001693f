#include "tests/live/ready/network.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <stdexcept>

#include "tests/support/process.h"

namespace riarc::test {
namespace {

// Ends the test, which could otherwise go on in the machine's own network, or wait for ever.
void require(bool done, const std::string& what) {
  if (!done) throw std::runtime_error("could not " + what);
}

// Whether the other end of the connection has nothing left to read.
bool peer_has_read(int fd) {
  int unacknowledged = 0;
  sockaddr_in own{};
  socklen_t size = sizeof own;
  if (ioctl(fd, SIOCOUTQ, &unacknowledged) != 0 || unacknowledged > 0) return false;
  getsockname(fd, reinterpret_cast<sockaddr*>(&own), &size);
  const std::string table = read_file("/proc/thread-self/net/tcp");
  // The remote port and the state "established", then the lengths of the send and receive queues.
  const std::string peer = fmt::format(":{:04X} 01 ", ntohs(own.sin_port));
  const std::size_t at = table.find(peer);
  return at == std::string::npos || table.substr(at + peer.size() + 8, 9) == ":00000000";
}

}  // namespace

PrivateNetwork::PrivateNetwork() : outside_(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC)) {
  require(outside_ >= 0 && unshare(CLONE_NEWNET) == 0, "make a network namespace");
  const Result result = run(
      {"sh", "-c", "PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && ip address add 192.0.2.1/24 dev lo"});
  require(result.status == 0, "set up loopback: " + result.err);
}

PrivateNetwork::~PrivateNetwork() {
  EXPECT_EQ(setns(outside_, CLONE_NEWNET), 0);
  close(outside_);
}

Socket::Socket(std::uint16_t port, Role role) : fd_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const sockaddr_in inet{.sin_family = AF_INET,
                         .sin_port = htons(port),
                         .sin_addr = {htonl(role == kClient ? INADDR_LOOPBACK : INADDR_ANY)}};
  const auto* address = reinterpret_cast<const sockaddr*>(&inet);
  const timeval patience{.tv_sec = 120};
  setsockopt(fd_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  require(role == kClient ? eventually([&] { return connect(fd_, address, sizeof inet) == 0; })
                          : bind(fd_, address, sizeof inet) == 0 && listen(fd_, 16) == 0,
          fmt::format("use port {}", port));
}

Socket::~Socket() {
  close(fd_);
}

void Socket::send(const std::string& text) const {
  require(::send(fd_, text.data(), text.size(), MSG_NOSIGNAL) == std::ssize(text), "send " + text);
}

void Socket::say(const std::string& text) const {
  send(text);
  require(eventually([&] { return peer_has_read(fd_); }), "have the server read " + text);
}

std::string Socket::hear(const std::string& ending) {
  while (unread_.find(ending) == std::string::npos) {
    std::array<char, 65536> buffer{};
    const ssize_t size = read(fd_, buffer.data(), buffer.size());
    require(size > 0, fmt::format("read `{}`, only `{}`", ending, unread_));
    unread_.append(buffer.data(), size);
  }
  std::string heard = unread_.substr(0, unread_.find(ending) + ending.size());
  unread_.erase(0, heard.size());
  return heard;
}

std::string Socket::ask(const std::string& text, const std::string& ending) {
  say(text);
  return hear(ending);
}

}  // namespace riarc::test
