#include "tests/live/differential/generator/end.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <unistd.h>

#include <cerrno>

namespace generator {

Event End::event(const std::string& kind) const {
  Event event(kind);
  event.with("fd", fd).with("transport", transport);
  if (channel) event.with("channel", *channel);
  if (local) event.with("local", *local);
  if (remote) event.with("remote", *remote);
  const bool says_host = kind == "send" || kind == "connect" || kind == "accept";
  if (says_host && transport != "unix" && !remote.value_or("").empty())
    event.with("same_host", same_host ? "1" : "0");
  if (reused) event.with("_or_gap", 1);
  return event;
}

void End::failed(const std::string& call, int error) const {
  const bool routine =
      error == EAGAIN || error == EINTR || error == EINPROGRESS || error == EALREADY || error == EISCONN;
  int reported = error;
  if (routine || state->reported_error.compare_exchange_strong(reported, 0)) return no_event();
  event("failure").with("call", call).with("error", error_name(error)).log();
}

void End::closed() const {
  const std::string last = --state->descriptors == 0 ? "1" : "0";
  event("close").with("final", in_use ? last + '|' : last).log();
}

void End::close() const {
  must(::close(fd), "close");
  closed();
}

End End::copy_at(long number) const {
  End copy = *this;
  copy.fd = static_cast<int>(must(number, "copy a descriptor"));
  ++state->descriptors;
  no_event();
  return copy;
}

void End::move_aside() {
  const End moved = copy_at(fcntl(fd, F_DUPFD, first_private_number()));
  close();
  *this = moved;
}

End new_socket(int family, int type, int protocol) {
  const char* inet = type == SOCK_STREAM ? "tcp" : "udp";
  End end{.fd = socket(family, type, protocol), .transport = family == AF_UNIX ? "unix" : inet, .type = type};
  end.mptcp = protocol == IPPROTO_MPTCP;
  if (protocol == 0) must(end.fd, "socket");
  return end;
}

int first_private_number() {
  return 200 + episode().number * kPrivateNumbers;
}

}  // namespace generator
