#include "tests/live/differential/generator/connections.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

Pair join(int client_fd, int server_fd, const std::string& transport, int type) {
  const End like{.transport = transport, .type = type, .channel = new_name(), .local = "", .remote = ""};
  Pair pair{like, like};
  pair.client.fd = client_fd;
  pair.server.fd = server_fd;
  std::swap(pair.server.state, pair.server.peer_state);
  pair.client.reads = pair.server.writes = transport != "pipe";
  return pair;
}

Pair open_fifo() {
  const std::string name = new_name();
  must(mkfifo(name.c_str(), 0600), "mkfifo");
  const int reader = static_cast<int>(must(open(name.c_str(), O_RDONLY | O_NONBLOCK), "open"));
  const int writer = static_cast<int>(must(open(name.c_str(), O_WRONLY | O_NONBLOCK), "open"));
  must(unlink(name.c_str()), "unlink");
  return join(writer, reader, "pipe", SOCK_STREAM);
}

void connect_fast(End& client, const Site& site) {
  if (choose({"MSG_FASTOPEN", "TCP_FASTOPEN_CONNECT"}) == "MSG_FASTOPEN") {
    aim(client, site);
    transmit(client,
             {.to = &site.target, .flags = MSG_FASTOPEN, .bytes = between(1, 99), .after_call = log_attempt});
    return;
  }
  set_option(client.fd, IPPROTO_TCP, TCP_FASTOPEN_CONNECT, 1);
  attempt(client, site);
  transmit(client, {.bytes = between(1, 99)});
}

void bind_client(const End& client, const Site& site) {
  const bool v6 = site.target.text().starts_with('[');
  const Address own =
      site.is_unix() ? new_unix_address() : inet_address(site.target.family(), own_ip(v6), new_port());
  must(bind(client.fd, own.get(), own.size), "bind");
}

}  // namespace

Site tcp_site() {
  const std::string_view version =
      has_ipv6() ? choose({"IPv4", "IPv6", "dual-stack server", "dual-stack client"}) : "IPv4";
  const int server = version == "IPv6" || version == "dual-stack server" ? AF_INET6 : AF_INET;
  const int client = version == "IPv6" || version == "dual-stack client" ? AF_INET6 : AF_INET;
  const std::string ip = own_ip(version == "IPv6");
  const std::string any = server == AF_INET ? "0.0.0.0" : "::";
  const int port = new_port();
  return {.bound = inet_address(server, one_in(2) ? any : ip, port),
          .target = inet_address(client, ip, port)};
}

Site mptcp_site() {
  Site site = tcp_site();
  const End probe = new_socket(site.bound.family(), SOCK_STREAM, IPPROTO_MPTCP);
  if (probe.fd < 0) {
    lacks("MPTCP");
    return site;
  }
  probe.close();
  site.protocol = IPPROTO_MPTCP;
  return site;
}

Site unix_site(int type) {
  const Address address = new_unix_address();
  return {.type = type, .bound = address, .target = address};
}

End listen_at(const Site& site, int backlog) {
  // An MPTCP client falls back to TCP if its server knows no better.
  End listener = new_socket(site.bound.family(), site.type, one_in(4) ? 0 : site.protocol);
  must(bind(listener.fd, site.bound.get(), site.bound.size), "bind");
  must(listen(listener.fd, backlog), "listen");
  set_blocking(listener.fd, false);
  listener.channel = new_name();
  listener.local = site.bound.text();
  listener.remote = "";
  listener.event("listen").log();
  return listener;
}

void aim(End& client, const Site& site) {
  client.channel = new_name();
  client.remote = site.target.text();
}

void log_attempt(End& client, int error) {
  const bool begun = error == 0 || error == EINPROGRESS;
  client.local = begun ? std::optional(name_of(client.fd).text()) : std::nullopt;
  if (!begun && client.transport != "tcp") client.channel.reset();
  client.event("connect").with("error", begun ? "" : error_name(error)).log();
}

int attempt(End& client, const Site& site) {
  aim(client, site);
  const int error = connect(client.fd, site.target.get(), site.target.size) == 0 ? 0 : errno;
  log_attempt(client, error);
  if (error != 0) client.failed("connect", error);
  return error;
}

End accept_from(const End& listener, const End& client) {
  Address peer;
  const std::string_view call = choose({"accept", "accept4"});
  End server = client;
  server.fd = call == "accept" ? accept(listener.fd, nullptr, nullptr)
                               : accept4(listener.fd, peer.get(), &peer.size, 0);
  if (server.fd < 0) {
    listener.failed("accept", errno);
    return server;
  }
  server.mptcp = listener.mptcp;
  std::swap(server.local, server.remote);
  std::swap(server.state, server.peer_state);
  End seen = server;
  seen.reused = listener.reused;
  seen.event("accept").log();
  set_blocking(server.fd, false);
  return server;
}

Pair open_pipe() {
  std::array<int, 2> fds{};
  must(pipe2(fds.data(), O_NONBLOCK), "pipe2");
  return join(fds[1], fds[0], "pipe", SOCK_STREAM);
}

Pair open_socketpair(int type) {
  std::array<int, 2> fds{};
  must(socketpair(AF_UNIX, type | SOCK_NONBLOCK, 0, fds.data()), "socketpair");
  return join(fds[0], fds[1], "unix", type);
}

Pair open_connection(const Site& site, const std::function<void(End&)>& before_accept) {
  const End listener = listen_at(site);
  End client = site.new_client();
  if (one_in(3)) bind_client(client, site);
  set_blocking(client.fd, choose({"blocking connect", "non-blocking connect"}) == "blocking connect");
  if (!site.is_unix() && !client.mptcp && one_in(3)) {
    connect_fast(client, site);
  } else {
    attempt(client, site);
  }
  await(client.fd, POLLOUT);
  await(listener.fd, POLLIN);
  set_blocking(client.fd, false);
  if (!site.is_unix() && one_in(3)) {
    choose({"connect again"});
    if (connect(client.fd, site.target.get(), site.target.size) != 0) client.failed("connect", errno);
  }
  if (before_accept) before_accept(client);
  const End server = accept_from(listener, client);
  listener.close();
  return {client, server};
}

Pair open_stream(const std::function<void(End&)>& before_accept) {
  const std::string_view transport =
      choose({"pipe", "FIFO", "socketpair", "Unix stream", "TCP", "TCP", "MPTCP"});
  if (transport == "pipe") return open_pipe();
  if (transport == "FIFO") return open_fifo();
  if (transport == "socketpair") return open_socketpair(SOCK_STREAM);
  if (transport == "Unix stream") return open_connection(unix_site(SOCK_STREAM), before_accept);
  return open_connection(transport == "TCP" ? tcp_site() : mptcp_site(), before_accept);
}

}  // namespace generator
