// Every kind of channel, from both of its ends. All traffic stays on loopback.
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <csignal>
#include <cstring>

#include "tests/live/subject/subject.h"

namespace subject {
namespace {

struct Name {
  sockaddr_storage storage{};
  socklen_t length = sizeof storage;

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
};

template <typename Sockaddr>
Name name_from(const Sockaddr& address, std::size_t length = sizeof(Sockaddr)) {
  Name name{.length = static_cast<socklen_t>(length)};
  std::memcpy(&name.storage, &address, length);
  return name;
}

Name unix_name(std::string_view path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, path.size());
  return name_from(address, sizeof(sa_family_t) + path.size());
}

Name loopback(int family) {
  if (family == AF_INET)
    return name_from(sockaddr_in{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}});
  return name_from(sockaddr_in6{.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback});
}

// Fills in the port that the kernel chose.
int bound(Name& name, int type) {
  const int fd = must(socket(name.storage.ss_family, type, 0));
  must(bind(fd, name.get(), name.length));
  must(getsockname(fd, name.get(), &name.length));
  return fd;
}

// The client sends and closes before the server has accepted, then a second one is answered.
void converse(Name name, int type) {
  const int listener = bound(name, type);
  must(listen(listener, 2));
  const int early = must(socket(name.storage.ss_family, type, 0));
  must(connect(early, name.get(), name.length));
  put(early, "early");
  close(early);
  const int late = must(accept(listener, nullptr, nullptr));
  get(late);
  get(late);

  const int client = must(socket(name.storage.ss_family, type | SOCK_NONBLOCK, 0));
  if (connect(client, name.get(), name.length) != 0) {
    check(errno == EINPROGRESS);
    pollfd writable{client, POLLOUT, 0};
    must(poll(&writable, 1, -1));
    must(connect(client, name.get(), name.length));
  }
  put(must(accept4(listener, nullptr, nullptr, 0)), "answer");
  must(fcntl(client, F_SETFL, 0));
  get(client);
}

// Two clients, of which the second connects. The server answers each at the address that it came from.
void exchange_datagrams(Name server_name, Name first_name, Name second_name) {
  const int server = bound(server_name, SOCK_DGRAM);
  const int first = bound(first_name, SOCK_DGRAM);
  const int second = bound(second_name, SOCK_DGRAM);
  must(connect(second, server_name.get(), server_name.length));
  std::array<char, 16> room{};
  for (const int client : {first, second}) {
    must(sendto(client, "ask", 3, 0, client == first ? server_name.get() : nullptr,
                client == first ? server_name.length : 0));
    Name from;
    must(recvfrom(server, room.data(), room.size(), 0, from.get(), &from.length));
    must(sendto(server, "tell", 4, 0, from.get(), from.length));
    from = {};
    must(recvfrom(client, room.data(), room.size(), 0, client == first ? from.get() : nullptr, &from.length));
  }
}

}  // namespace

SCENARIO(fifo) {
  must(mkfifo("fifo", 0600));
  const pid_t writer = spawn([] { put(must(open("fifo", O_WRONLY)), "by name"); });
  const int fd = must(open("fifo", O_RDONLY));
  get(fd);
  get(fd);
  reap(writer);
}

SCENARIO(unix_stream) {
  converse(unix_name("stream.sock"), SOCK_STREAM);
}

SCENARIO(unix_abstract) {
  converse(unix_name(std::string(1, '\0') + "riarc-" + std::to_string(getpid())), SOCK_SEQPACKET);
}

SCENARIO(tcp4) {
  converse(loopback(AF_INET), SOCK_STREAM);
}

SCENARIO(tcp6) {
  converse(loopback(AF_INET6), SOCK_STREAM);
}

SCENARIO(unix_datagrams) {
  exchange_datagrams(unix_name("server"), unix_name("first"), unix_name("second"));
}

SCENARIO(udp4) {
  exchange_datagrams(loopback(AF_INET), loopback(AF_INET), loopback(AF_INET));
}

SCENARIO(udp6) {
  exchange_datagrams(loopback(AF_INET6), loopback(AF_INET6), loopback(AF_INET6));
}

// COUNT connections, one after another, so that the kernel reuses its objects and one pair of ports.
SCENARIO(many_connections) {
  Name server = loopback(AF_INET);
  const int listener = bound(server, SOCK_STREAM);
  must(listen(listener, 1));
  Name client_name = loopback(AF_INET);
  for (long i = 0; i < argument(0); ++i) {
    const int client = bound(client_name, SOCK_STREAM);
    must(connect(client, server.get(), server.length));
    const Ends tcp{must(accept(listener, nullptr, nullptr)), client};
    const linger reset{.l_onoff = 1};
    must(setsockopt(client, SOL_SOCKET, SO_LINGER, &reset, sizeof reset));
    for (const Ends ends : {tcp, make_pair(SOCK_STREAM), make_pipe()}) {
      put(ends.out, std::to_string(i));
      get(ends.in);
      close(ends.out);
      close(ends.in);
    }
  }
}

// A port that is bound, and where nothing listens, refuses. The program never asks how its last attempt went.
SCENARIO(refusals) {
  Name name = loopback(AF_INET);
  bound(name, SOCK_STREAM);
  for (const int flags : {0, int{SOCK_NONBLOCK}}) {
    const int client = must(socket(AF_INET, SOCK_STREAM | flags, 0));
    Name own = loopback(AF_INET);
    must(bind(client, own.get(), own.length));
    check(connect(client, name.get(), name.length) < 0);
    pollfd done{client, POLLOUT, 0};
    must(poll(&done, 1, -1));
  }
}

SCENARIO(broken_channels) {
  Name name = loopback(AF_INET);
  const int listener = bound(name, SOCK_STREAM);
  must(listen(listener, 1));
  const int client = must(socket(AF_INET, SOCK_STREAM, 0));
  must(connect(client, name.get(), name.length));
  const int server = must(accept(listener, nullptr, nullptr));
  const linger reset{1, 0};
  must(setsockopt(server, SOL_SOCKET, SO_LINGER, &reset, sizeof reset));
  close(server);
  char byte = 0;
  check(read(client, &byte, 1) < 0 && send(client, "x", 1, MSG_NOSIGNAL) < 0);

  std::signal(SIGPIPE, SIG_IGN);
  const Ends pipe = make_pipe(O_NONBLOCK);
  check(read(pipe.in, &byte, 1) < 0 && errno == EAGAIN);
  close(pipe.in);
  check(write(pipe.out, "x", 1) < 0);
}

SCENARIO(pair_sends_elsewhere) {
  Name name = unix_name("other");
  const int other = bound(name, SOCK_DGRAM);
  must(sendto(make_pair(SOCK_DGRAM).out, "ping", 4, 0, name.get(), name.length));
  Name sender;
  std::array<char, 8> buffer{};
  must(recvfrom(other, buffer.data(), buffer.size(), 0, sender.get(), &sender.length));
}

}  // namespace subject
