// Threads that use one descriptor at the same time.
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/live/differential/generator/connections.h"
#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/thread.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

// Runs `call` in a thread, interferes once it has blocked, and then runs `release`, which must let it return.
void disturb(End end, const std::function<void(End&)>& call, const std::function<void()>& release,
             bool can_shut) {
  std::vector<std::string_view> ways{"left alone",         "closed meanwhile", "replaced by a pipe",
                                     "replaced by a file", "interrupted",      "restarted"};
  if (can_shut) ways.emplace_back("shut down and closed");
  const std::string_view way = choose(ways);
  const bool replaced = way.starts_with("replaced");
  const bool closed = replaced || way == "closed meanwhile" || way == "shut down and closed";
  end.move_aside();
  set_blocking(end.fd, true);
  End used = end;
  used.reused = replaced;
  Thread thread([&] { call(used); });
  thread.await_blocked_on(end.fd);

  if (way == "interrupted" || way == "restarted") thread.signal(way == "restarted" ? kRestart : kInterrupt);
  if (way == "shut down and closed") must(shutdown(end.fd, SHUT_RDWR), "shutdown");
  end.in_use = closed;
  if (closed) end.close();
  std::optional<End> successor;
  if (way == "replaced by a pipe") {
    const Pair pipe = open_pipe();
    successor = pipe.server.copy_at(dup2(pipe.server.fd, end.fd));
    pipe.close();
  } else if (replaced) {
    const int file = static_cast<int>(must(memfd_create("plain", 0), "memfd_create"));
    must(dup2(file, end.fd), "dup2");
    must(close(file), "close");
  }
  if (way != "interrupted" && way != "shut down and closed") release();
  thread.join();

  if (!closed) end.close();
  if (successor) successor->close();
  if (way == "replaced by a file") must(close(end.fd), "close");
}

void disturb_receive() {
  Pair pair = open_stream();
  // A fast open has sent some bytes already.
  if (pair.server.state->unread_messages > 0) {
    await(pair.server.fd, POLLIN);
    receive(pair.server, {.plain = true});
  }
  bool open = true;
  const auto release = [&] {
    open = !one_in(3);
    open ? void(transmit(pair.client, {.bytes = between(1, 99)})) : pair.client.close();
  };
  disturb(
      pair.server, [](End& end) { receive(end, {.plain = true}); }, release, !pair.server.is_pipe());
  if (open) pair.client.close();
}

void disturb_send() {
  Pair pair = one_in(2) ? open_pipe() : open_socketpair(SOCK_STREAM);
  if (!pair.client.is_pipe()) set_option(pair.client.fd, SOL_SOCKET, SO_SNDBUF, 4096);
  long unread = 0;
  for (Moved moved; moved.error == 0; unread += moved.bytes) moved = transmit(pair.client, {.bytes = 16384});
  bool open = true;
  const auto release = [&] {
    open = !one_in(3);
    if (!open) return pair.server.close();
    while (unread > 0) unread -= receive(pair.server, {.plain = true}).bytes;
  };
  disturb(
      pair.client, [](End& end) { transmit(end, {.bytes = between(1, 99)}); }, release,
      !pair.client.is_pipe());
  if (open) pair.server.close();
}

void disturb_accept() {
  const Site site = one_in(2) ? tcp_site() : unix_site(SOCK_STREAM);
  End client = site.new_client();
  // The client's address has to be known before the accept returns.
  const bool v6 = site.target.text().starts_with('[');
  const Address own =
      site.is_unix() ? new_unix_address() : inet_address(site.target.family(), own_ip(v6), new_port());
  must(bind(client.fd, own.get(), own.size), "bind");
  const End listener = listen_at(site);
  End coming = client;
  aim(coming, site);
  coming.local = own.text();

  End server;
  const auto release = [&] {
    must(connect(client.fd, site.target.get(), site.target.size), "connect");
    log_attempt(client = coming, 0);
  };
  disturb(
      listener, [&](End& end) { server = accept_from(end, coming); }, release, false);
  if (server.fd >= 0) server.close();
  client.close();
}

}  // namespace

void stream_between_threads() {
  const Pair pair = open_stream();
  set_blocking(pair.client.fd, true);
  set_blocking(pair.server.fd, true);
  const auto write_some = [&] {
    End end = pair.client;
    for (int left = between(1, 10); left > 0; --left) transmit(end);
  };
  const auto read_all = [&] {
    for (Moved moved; !moved.eof;) moved = receive(pair.server, {.plain = one_in(2)});
  };
  Thread reader(read_all);
  Thread writer(write_some);
  write_some();
  writer.join();
  pair.client.close();
  read_all();
  reader.join();
  pair.server.close();
}

void disturb_blocked_call() {
  const std::string_view call = choose({"blocked recv", "blocked recv", "blocked send", "blocked accept"});
  if (call == "blocked recv") return disturb_receive();
  call == "blocked send" ? disturb_send() : disturb_accept();
}

}  // namespace generator
