// Connects that fail or have to wait, and other calls that fail.
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>

#include "tests/live/differential/generator/connections.h"
#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/thread.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

// The addresses of a socket whose attempt is over are not specified.
void forget_addresses(End& client) {
  client.local.reset();
  client.remote.reset();
}

// A further connect that only asks how the attempt went.
void ask_again(const End& client, const Site& site) {
  // ECONNABORTED only says that the program has taken the real error already.
  if (connect(client.fd, site.target.get(), site.target.size) != 0 && errno != ECONNABORTED)
    client.failed("connect", errno);
}

void disconnect(const End& client) {
  const sockaddr nowhere{AF_UNSPEC};
  must(connect(client.fd, &nowhere, sizeof nowhere), "disconnect");
  no_event();
}

void expect_late_refusal(End& client) {
  client.local.reset();
  client.event("failure").later().with("call", "connect").with("error", "ECONNREFUSED").log();
  client.state->reported_error = ECONNREFUSED;
  forget_addresses(client);
}

void learn_of_refusal(End& client, const Site& site) {
  const std::string_view way =
      choose({"never asks", "SO_ERROR", "asks by connect", "asks by send", "asks by recv"});
  await(client.fd, POLLOUT);
  if (way == "asks by connect") ask_again(client, site);
  if (way == "asks by send") transmit(client, {.bytes = 1});
  if (way == "asks by recv") receive(client, {.plain = true});
  if (way == "SO_ERROR") {
    int error = 0;
    socklen_t size = sizeof error;
    must(getsockopt(client.fd, SOL_SOCKET, SO_ERROR, &error, &size), "getsockopt");
    client.state->reported_error = 0;
  }
  if (way == "asks by connect" || client.mptcp) return;
  // Either call makes the socket ready for a new attempt.
  one_in(2) ? ask_again(client, site) : disconnect(client);
  client.state->reported_error = 0;
}

void greet(End& client, const End& listener) {
  await(listener.fd, POLLIN);
  const End server = accept_from(listener, client);
  await(client.fd, POLLOUT);
  transmit(client, {.bytes = between(1, 99)});
  await(server.fd, POLLIN);
  receive(server, {.plain = true});
  server.close();
}

void be_refused(End& client, const Site& site) {
  const bool fast = !site.is_unix() && !client.mptcp && one_in(4);
  int error = 0;
  if (fast) {
    choose({"refused fast open"});
    aim(client, site);
    // Without bytes in the SYN, a call that does not block gives EINPROGRESS, as connect does.
    set_blocking(client.fd, true);
    error =
        transmit(client, {.to = &site.target, .flags = MSG_FASTOPEN, .bytes = 9, .after_call = log_attempt})
            .error;
  } else {
    set_blocking(client.fd, one_in(2));
    error = attempt(client, site);
  }
  if (error != EINPROGRESS) return forget_addresses(client);
  expect_late_refusal(client);
  learn_of_refusal(client, site);
}

// A listener whose queue is full, so that the next connect has to wait.
struct FullQueue {
  Site site;
  End listener = listen_at(site, 0);
  End first = site.new_client();

  explicit FullQueue(const Site& where) : site(where) {
    attempt(first, site);
    await(listener.fd, POLLIN);
  }
};

// Returns whether the connection is made in the end.
bool interrupt_connect(End& client, const FullQueue& queue, bool restart) {
  client.move_aside();
  aim(client, queue.site);
  const bool completes = restart && queue.site.is_unix();
  Thread thread([&] {
    const int error = connect(client.fd, queue.site.target.get(), queue.site.target.size) == 0 ? 0 : errno;
    // The event is that of the first call, which did not fail if it was restarted.
    log_attempt(client, restart ? 0 : error);
  });
  const int fd = client.fd;
  thread.await_blocked_on(fd);
  thread.signal(restart ? kRestart : kInterrupt);
  if (restart) thread.await_blocked_on(fd);
  if (completes) accept_from(queue.listener, queue.first).close();
  if (restart && !completes) thread.signal(kInterrupt);
  thread.join();
  return completes;
}

void fail_on_udp() {
  Site site = tcp_site();
  site.type = SOCK_DGRAM;
  End client = site.new_client();
  attempt(client, site);
  set_blocking(client.fd, false);
  transmit(client, {.bytes = 70'000});
  transmit(client, {.bytes = 5});
  await(client.fd, POLLERR);
  one_in(2) ? transmit(client, {.bytes = 5}) : receive(client, {.plain = true});
  if (one_in(2)) {
    disconnect(client);
    forget_addresses(client);
    client.channel.reset();
  }
  client.close();
}

void fail_on_path(const std::string& call) {
  const std::string name = new_name();
  const std::string path = std::filesystem::current_path() / name;
  const char* asked = one_in(2) ? name.c_str() : path.c_str();
  const std::array<char*, 2> arguments{const_cast<char*>(asked)};
  must(-1 - (call == "open" ? open(asked, O_RDONLY) : execv(asked, arguments.data())),
       "a call that must fail");
  Event("failure").with("call", call).with("error", "ENOENT").with("path", path).log();
}

}  // namespace

void fail_to_connect() {
  const std::string_view kind =
      choose({"refused TCP", "refused TCP", "refused MPTCP", "refused Unix", "unreachable"});
  Site site = kind == "refused Unix" ? unix_site(SOCK_STREAM) : tcp_site();
  if (kind == "refused MPTCP") site = mptcp_site();
  End client = site.new_client();
  for (int left = client.mptcp ? 1 : between(1, 2); left > 0; --left) {
    if (kind != "unreachable") {
      be_refused(client, site);
      continue;
    }
    Site far = site;
    far.target = inet_address(site.target.family(), unreachable_ip(site.target.text().starts_with('[')), 9);
    client.same_host = false;
    attempt(client, far);
    client.same_host = true;
    forget_addresses(client);
  }
  if (!client.mptcp && one_in(2)) {
    choose({"reused after a failure"});
    const End listener = listen_at(site);
    attempt(client, site);
    greet(client, listener);
    listener.close();
  }
  client.close();
}

void connect_to_full_queue() {
  const FullQueue queue(choose({"full TCP queue", "full Unix queue"}) == "full TCP queue"
                            ? tcp_site()
                            : unix_site(SOCK_STREAM));
  End client = queue.site.new_client();
  const std::string_view way =
      choose({"does not wait", "times out", "interrupted connect", "restarted connect"});
  bool connected = false;
  if (way == "does not wait" || way == "times out") {
    const timeval limit{0, 1000};
    must(setsockopt(client.fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit), "setsockopt");
    set_blocking(client.fd, way == "times out");
    attempt(client, queue.site);
  } else {
    connected = interrupt_connect(client, queue, way == "restarted connect");
  }
  set_blocking(client.fd, false);
  if (connected) {
    greet(client, queue.listener);
  } else if (queue.site.is_unix()) {
    forget_addresses(client);
  } else {
    ask_again(client, queue.site);
  }
  // The client goes first, as its next SYN would be refused once the listener has gone.
  client.close();
  queue.first.close();
  queue.listener.close();
}

// The refusal answers the second SYN, which a timer sends after a second, while the thread is in no connect.
void fail_late() {
  const FullQueue queue(tcp_site());
  End client = queue.site.new_client();
  set_blocking(client.fd, false);
  attempt(client, queue.site);
  expect_late_refusal(client);
  queue.first.close();
  queue.listener.close();
  learn_of_refusal(client, queue.site);
  client.close();
}

void fail_otherwise() {
  const std::string_view what =
      choose({"UDP errors", "never connected", "closed descriptor", "open", "exec"});
  if (what == "UDP errors") return fail_on_udp();
  if (what == "open" || what == "exec") return fail_on_path(std::string(what));
  End end = (one_in(2) ? tcp_site() : unix_site(SOCK_STREAM)).new_client();
  end.move_aside();
  if (what == "never connected") {
    transmit(end, {.bytes = 1});
    receive(end, {.plain = true});
  }
  end.close();
  char byte = 0;
  must(-1 - read(end.fd, &byte, 1), "a call that must fail");
  must(-1 - close(end.fd), "a call that must fail");
  no_event();
}

}  // namespace generator
