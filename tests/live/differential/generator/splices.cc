// Transfers that do not copy through a buffer in the usual way.
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include <cerrno>

#include "tests/live/differential/generator/connections.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

void log_sent_in_kernel(const End& end, long result) {
  if (result < 0) return end.failed("send", errno);
  log_transfer(end, "send", result);
}

// Returns whether any bytes moved.
bool log_received_in_kernel(const End& end, long result) {
  if (result < 0) end.failed("recv", errno);
  if (result == 0) end.event("eof").log();
  if (result > 0) log_transfer(end, "recv", result);
  return result > 0;
}

int file_of(std::string_view content) {
  const int fd = static_cast<int>(must(memfd_create("plain", 0), "memfd_create"));
  must(pwrite(fd, content.data(), content.size(), 0), "pwrite");
  return fd;
}

}  // namespace

void transmit_in_kernel(const End& end) {
  const std::string_view call = end.is_pipe() ? choose({"splice in", "sendfile", "tee", "vmsplice in"})
                                              : choose({"splice in", "sendfile"});
  const int size = between(1, 3000);
  const std::string_view content = letters(size);
  if (call == "vmsplice in") {
    const iovec piece{const_cast<char*>(content.data()), content.size()};
    return log_sent_in_kernel(end, vmsplice(end.fd, &piece, 1, SPLICE_F_NONBLOCK));
  }
  if (call == "sendfile") {
    const int file = file_of(content);
    log_sent_in_kernel(end, sendfile(end.fd, file, nullptr, between(1, 2 * size)));
    must(close(file), "close");
    return;
  }
  Pair pipe = open_pipe();
  transmit(pipe.client, {.bytes = size});
  const int wanted = between(1, 2 * size);
  const long result = call == "tee"
                          ? tee(pipe.server.fd, end.fd, wanted, SPLICE_F_NONBLOCK)
                          : splice(pipe.server.fd, nullptr, end.fd, nullptr, wanted, SPLICE_F_NONBLOCK);
  if (result > 0 && call != "tee") log_transfer(pipe.server, "recv", result);
  log_sent_in_kernel(end, result);
  pipe.close();
}

void receive_in_kernel(const End& end) {
  const std::string_view call =
      end.is_pipe() ? choose({"splice out", "splice to a file", "vmsplice out"}) : "splice out";
  std::string buffer(between(1, 3000), '#');
  if (call == "vmsplice out") {
    const iovec piece{buffer.data(), buffer.size()};
    log_received_in_kernel(end, vmsplice(end.fd, &piece, 1, SPLICE_F_NONBLOCK));
  } else if (call == "splice to a file") {
    const int file = file_of("");
    log_received_in_kernel(end, splice(end.fd, nullptr, file, nullptr, buffer.size(), SPLICE_F_NONBLOCK));
    must(close(file), "close");
  } else {
    const Pair pipe = open_pipe();
    const long result = splice(end.fd, nullptr, pipe.client.fd, nullptr, buffer.size(), SPLICE_F_NONBLOCK);
    if (log_received_in_kernel(end, result)) log_transfer(pipe.client, "send", result);
    pipe.close();
  }
}

void receive_zero_copy(const End& end) {
  int queued = 0;
  if (ioctl(end.fd, FIONREAD, &queued) != 0 || queued == 0) return;
  choose({"TCP_ZEROCOPY_RECEIVE"});
  // The kernel copies, and maps nothing, if all that is queued fits. No story sends this much.
  constexpr int kRoom = 16 << 20;
  const auto buffer = std::make_unique_for_overwrite<char[]>(kRoom);
  // The C library's tcp_zerocopy_receive lacks the last members.
  struct {
    std::uint64_t address;
    std::uint32_t length, skip, queued, error;
    char* copy_to;
    std::int32_t copied, flags;
  } request{.copy_to = buffer.get(), .copied = kRoom};
  socklen_t size = sizeof request;
  if (getsockopt(end.fd, IPPROTO_TCP, TCP_ZEROCOPY_RECEIVE, &request, &size) != 0)
    return lacks("TCP_ZEROCOPY_RECEIVE");
  if (request.copied > 0) log_transfer(end, "recv", request.copied, {buffer.get(), kPayloadBytes});
}

}  // namespace generator
