// A random walk over the descriptors of one pipe or connection. No step blocks.
#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <vector>

#include "tests/live/differential/generator/connections.h"
#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

// A message of one byte, with room for one descriptor.
struct Parcel {
  char byte = 'p';
  iovec piece{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr header{
      .msg_iov = &piece, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};

  cmsghdr* rights() { return reinterpret_cast<cmsghdr*>(control.data()); }
};

// Sends the end through a socket, and closes the old descriptor before or after the new one arrives.
End pass(const End& end) {
  const Pair carrier = open_socketpair(SOCK_STREAM);
  Parcel parcel;
  *parcel.rights() = {CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
  std::memcpy(CMSG_DATA(parcel.rights()), &end.fd, sizeof(int));
  log_transfer(carrier.client, "send", must(sendmsg(carrier.client.fd, &parcel.header, 0), "sendmsg"), "p");
  End passed = end.copy_at(0);
  const bool early = choose({"closed in flight", "closed on arrival"}) == "closed in flight";
  // A thread in poll may be what holds it, for all that riarc can see.
  End leaving = end;
  leaving.in_use = true;
  if (early) leaving.close();
  log_transfer(carrier.server, "recv", must(recvmsg(carrier.server.fd, &parcel.header, 0), "recvmsg"), "p");
  std::memcpy(&passed.fd, CMSG_DATA(parcel.rights()), sizeof(int));
  if (!early) end.close();
  carrier.close();
  return passed;
}

void misuse(const End& end) {
  char byte = 0;
  if (end.is_pipe()) {
    const std::string_view mistake = choose({"wrong direction", "not a socket"});
    const bool sending = (mistake == "wrong direction") == end.reads;
    if (mistake == "not a socket") {
      must(-1 - (sending ? send(end.fd, &byte, 1, 0) : recv(end.fd, &byte, 1, 0)), "a call that must fail");
    } else {
      must(-1 - (sending ? write(end.fd, &byte, 1) : read(end.fd, &byte, 1)), "a call that must fail");
    }
    return end.failed(sending ? "send" : "recv", errno);
  }
  must(-1 - accept(end.fd, nullptr, nullptr), "a call that must fail");
  end.failed("accept", errno);
}

class Walk {
 public:
  explicit Walk(const Pair& pair) {
    for (const End& end : {pair.client, pair.server}) {
      if (end.fd >= 0) ends_.push_back(end);
    }
  }

  void run() {
    for (int steps = between(5, 40); steps > 0 && !ends_.empty(); --steps) {
      std::swap(ends_.back(), ends_[between(0, static_cast<int>(ends_.size()) - 1)]);
      if (one_in(4)) {
        manage();
      } else {
        transfer(ends_.back());
      }
    }
    if (ends_.size() <= kPrivateNumbers && one_in(3)) return close_together();
    for (const End& end : ends_) end.close();
  }

 private:
  void transfer(End& end) {
    const bool sending = end.writes && (!end.reads || one_in(2));
    const bool in_kernel = end.type == SOCK_STREAM && one_in(5);
    if (sending && in_kernel) return transmit_in_kernel(end);
    if (sending) return send_from(end);
    // Older kernels cannot splice from MPTCP.
    if (in_kernel && !end.mptcp) return receive_in_kernel(end);
    if (end.transport == "tcp" && !end.mptcp && one_in(4)) return receive_zero_copy(end);
    receive(end);
  }

  void send_from(End& end) {
    // TCP ignores the address of a send.
    const Address elsewhere = inet_address(AF_INET, "127.0.0.1", 9);
    const Moved moved = transmit(end, {.to = end.transport == "tcp" && one_in(6) ? &elsewhere : nullptr});
    if (end.type != SOCK_DGRAM || moved.error != ECONNREFUSED) return;
    // The kernel has disconnected it from its closed peer.
    for (End& other : ends_) other.channel.reset();
  }

  void manage() {
    const End end = ends_.back();
    const std::string_view step =
        choose({"close", "close", "dup", "dup2", "pass", "shutdown", "reset", "misuse"});
    if (step == "close") {
      end.close();
      ends_.pop_back();
    } else if (step == "dup") {
      duplicate(end);
    } else if (step == "dup2") {
      replace(end);
    } else if (step == "pass") {
      ends_.back() = pass(end);
    } else if (step == "misuse") {
      misuse(end);
    } else if (step == "shutdown" && !end.is_pipe() && end.type != SOCK_DGRAM) {
      shutdown(end.fd, between(SHUT_RD, SHUT_RDWR));
      no_event();
    } else if (step == "reset" && end.transport == "tcp") {
      const linger abort{1, 0};
      setsockopt(end.fd, SOL_SOCKET, SO_LINGER, &abort, sizeof abort);
      end.close();
      ends_.pop_back();
    }
  }

  void duplicate(const End& end) {
    if (!end.is_pipe() || one_in(2)) return ends_.push_back(end.copy_at(dup(end.fd)));
    choose({"open again"});
    const std::string path = "/proc/self/fd/" + std::to_string(end.fd);
    const int fd = open(path.c_str(), (end.reads ? O_RDONLY : O_WRONLY) | O_NONBLOCK);
    if (fd >= 0) return ends_.push_back(end.copy_at(fd));
    const int error = errno;
    Event("failure").with("call", "open").with("error", error_name(error)).with("path", path).log();
  }

  void replace(const End& end) {
    const End other = ends_.front();
    if (other.state == end.state) {
      must(dup2(end.fd, end.fd), "dup2");
      return no_event();
    }
    ends_.back() = other.copy_at(one_in(2) ? dup2(other.fd, end.fd) : dup3(other.fd, end.fd, O_CLOEXEC));
    end.closed();
  }

  void close_together() {
    choose({"close_range"});
    for (End& end : ends_) end.move_aside();
    const int first = first_private_number();
    must(close_range(first, first + kPrivateNumbers - 1, 0), "close_range");
    for (const End& end : ends_) end.closed();
  }

  std::vector<End> ends_;
};

void use_before_accept(End& client) {
  if (!one_in(3)) return;
  choose({"send before accept"});
  transmit(client);
  if (!one_in(2)) return;
  choose({"close before accept"});
  client.close();
  client.fd = -1;
}

}  // namespace

void use_stream() {
  Walk(open_stream(use_before_accept)).run();
}

void use_messages() {
  const std::string_view transport = choose({"Unix seqpacket", "seqpacket pair", "datagram pair"});
  if (transport == "Unix seqpacket")
    return Walk(open_connection(unix_site(SOCK_SEQPACKET), use_before_accept)).run();
  Walk(open_socketpair(transport == "datagram pair" ? SOCK_DGRAM : SOCK_SEQPACKET)).run();
}

}  // namespace generator
