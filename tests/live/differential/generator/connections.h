// Ways to get two ends that are joined. Every descriptor that these return is non-blocking.
#pragma once

#include <functional>

#include "tests/live/differential/generator/end.h"

namespace generator {

// Of a pipe, the client is the end that writes.
struct Pair {
  End client;
  End server;

  void close() const {
    client.close();
    server.close();
  }
};

// Where a server is, and how a client gets there.
struct Site {
  int type = SOCK_STREAM;
  int protocol = 0;
  Address bound;
  Address target;

  bool is_unix() const { return target.family() == AF_UNIX; }
  End new_client() const { return new_socket(target.family(), type, protocol); }
};

Site tcp_site();
// A plain TCP site if the kernel lacks MPTCP.
Site mptcp_site();
Site unix_site(int type);

End listen_at(const Site& site, int backlog = 8);
// Gives the client the channel and the remote of a new attempt.
void aim(End& client, const Site& site);
// Logs the `connect` of an attempt whose call gave this error, or 0.
void log_attempt(End& client, int error);
// Makes one attempt with connect, and returns the call's error, or 0.
int attempt(End& client, const Site& site);
// The `fd` is negative if the call failed.
End accept_from(const End& listener, const End& client);

Pair open_pipe();
Pair open_socketpair(int type);
// `before_accept` may use the client while its connection waits in the listener's queue.
Pair open_connection(const Site& site, const std::function<void(End&)>& before_accept = {});
// A byte stream of any transport.
Pair open_stream(const std::function<void(End&)>& before_accept = {});

}  // namespace generator
