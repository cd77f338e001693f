#include "tests/live/differential/generator/transfers.h"

#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace generator {
namespace {

constexpr int kMostMessages = 3;

// One call's messages, each in a buffer that is cut into three pieces, any of which may be empty.
struct Batch {
  std::string_view call;
  int count = 1;
  int flags = 0;
  std::array<std::string, kMostMessages> buffers;
  std::array<std::array<iovec, 3>, kMostMessages> pieces{};
  std::array<Address, kMostMessages> addresses;
  std::array<mmsghdr, kMostMessages> headers{};

  void add(int index, std::string_view content) {
    char* start = (buffers[index] = content).data();
    const int size = static_cast<int>(content.size());
    const std::size_t first = between(0, std::min(size, 60));
    const std::size_t second = between(static_cast<int>(first), size);
    pieces[index] = {{{start, first}, {start + first, second - first}, {start + second, size - second}}};
    headers[index].msg_hdr = {.msg_iov = pieces[index].data(), .msg_iovlen = pieces[index].size()};
  }

  bool is_file_call() const { return !call.starts_with("send") && !call.starts_with("recv"); }

  // Returns how many messages moved, or -1. Their sizes are then in the headers.
  int run(int fd) {
    if (call == "sendmmsg") return sendmmsg(fd, headers.data(), count, flags);
    if (call == "recvmmsg") return recvmmsg(fd, headers.data(), count, flags, nullptr);
    const long result = run_one(fd, headers[0].msg_hdr, buffers[0]);
    headers[0].msg_len = static_cast<unsigned>(result);
    return result < 0 ? -1 : 1;
  }

  long run_one(int fd, msghdr& header, std::string& buffer) const {
    auto* address = static_cast<sockaddr*>(header.msg_name);
    if (call == "write") return write(fd, buffer.data(), buffer.size());
    if (call == "read") return read(fd, buffer.data(), buffer.size());
    if (call == "writev") return writev(fd, header.msg_iov, 3);
    if (call == "readv") return readv(fd, header.msg_iov, 3);
    if (call == "pwritev2") return pwritev2(fd, header.msg_iov, 3, -1, 0);
    if (call == "preadv2") return preadv2(fd, header.msg_iov, 3, -1, 0);
    if (call == "sendto") return sendto(fd, buffer.data(), buffer.size(), flags, address, header.msg_namelen);
    if (call == "sendmsg") return sendmsg(fd, &header, flags);
    if (call == "recvmsg") return recvmsg(fd, &header, flags);
    return recvfrom(fd, buffer.data(), buffer.size(), flags, address,
                    address ? &header.msg_namelen : nullptr);
  }
};

int random_size(const End& end) {
  if (one_in(8)) return 0;
  if (end.type == SOCK_STREAM && one_in(12)) return between(60'000, 100'000);
  return one_in(3) ? between(1, 1200) : between(1, 2 * kPayloadBytes);
}

int send_flags(const End& end) {
  const std::string_view flag = choose({"no flags", "MSG_DONTWAIT", "MSG_NOSIGNAL", "MSG_MORE"});
  if (flag == "MSG_DONTWAIT") return MSG_DONTWAIT;
  if (flag == "MSG_NOSIGNAL") return MSG_NOSIGNAL;
  return flag == "MSG_MORE" && end.transport != "udp" ? MSG_MORE : 0;
}

int receive_flags() {
  const std::string_view flag = choose({"no flags", "MSG_DONTWAIT", "MSG_PEEK", "MSG_TRUNC", "MSG_WAITALL"});
  if (flag == "MSG_DONTWAIT") return MSG_DONTWAIT;
  if (flag == "MSG_PEEK") return MSG_PEEK;
  if (flag == "MSG_TRUNC") return MSG_TRUNC;
  return flag == "MSG_WAITALL" ? MSG_WAITALL : 0;
}

// Returns the room that each message has for its sender's address.
socklen_t ask_for_senders(Batch& batch) {
  const std::string_view asking =
      one_in(2) ? "sender asked for" : choose({"sender not asked for", "short address"});
  if (asking == "sender not asked for") return 0;
  const socklen_t room = asking == "short address" ? 4 : sizeof(sockaddr_storage);
  for (int index = 0; index < batch.count; ++index) {
    batch.headers[index].msg_hdr.msg_name = batch.addresses[index].get();
    batch.headers[index].msg_hdr.msg_namelen = room;
  }
  return room;
}

End with_sender(End end, Address sender, socklen_t size, socklen_t room) {
  sender.size = size;
  const bool known = room != 0 && size <= room;
  end.remote = known ? sender.text() : "";
  if (!known) end.channel = "";
  return end;
}

void log_received(const End& end, const Batch& batch, int index, Moved& moved) {
  const std::string& buffer = batch.buffers[index];
  const long bytes = std::min<long>(batch.headers[index].msg_len, std::ssize(buffer));
  const bool stream = end.type == SOCK_STREAM;
  if ((batch.flags & MSG_PEEK) != 0 || (buffer.empty() && (stream || batch.is_file_call())))
    return no_event();
  if (bytes == 0 && (stream || (end.type == SOCK_SEQPACKET && end.state->unread_messages == 0))) {
    moved.eof = true;
    return end.event("eof").log();
  }
  --end.state->unread_messages;
  ++moved.messages;
  moved.bytes += bytes;
  const bool thrown_away = end.transport == "tcp" && (batch.flags & MSG_TRUNC) != 0;
  log_transfer(end, "recv", bytes, thrown_away ? std::string_view() : buffer);
}

}  // namespace

void log_transfer(const End& end, const std::string& kind, long bytes, std::string_view data) {
  const std::string kept(data.substr(0, std::min<std::size_t>(bytes, kPayloadBytes)));
  const bool truncated = std::ssize(kept) < bytes;
  end.event(kind).with("bytes", bytes).with("data", kept).with("truncated", truncated ? 1 : 0).log();
}

Moved transmit(End& end, const Sending& how) {
  Batch batch{.flags = how.flags};
  const bool file_call = end.is_pipe() || (how.to == nullptr && how.flags == 0 && one_in(3));
  batch.call =
      file_call ? choose({"write", "writev", "pwritev2"}) : choose({"sendto", "sendmsg", "sendmmsg"});
  if (!how.bytes && !file_call) batch.flags |= send_flags(end);
  if (!how.bytes && batch.call == "sendmmsg") batch.count = between(1, kMostMessages);
  for (int index = 0; index < batch.count; ++index) {
    batch.add(index, letters(how.bytes ? *how.bytes : random_size(end)));
    if (how.to == nullptr) continue;
    batch.headers[index].msg_hdr.msg_name = (batch.addresses[index] = *how.to).get();
    batch.headers[index].msg_hdr.msg_namelen = how.to->size;
  }

  const int count = batch.run(end.fd);
  Moved moved{.error = count < 0 ? errno : 0};
  if (how.after_call != nullptr) how.after_call(end, moved.error);
  if (count < 0) end.failed((how.flags & MSG_FASTOPEN) != 0 ? "connect|send" : "send", moved.error);
  for (int index = 0; index < count; ++index) {
    const long bytes = batch.headers[index].msg_len;
    // An empty vector does not get as far as the socket.
    if (bytes == 0 && (end.type == SOCK_STREAM || (file_call && batch.call != "write"))) {
      no_event();
      continue;
    }
    ++end.peer_state->unread_messages;
    ++moved.messages;
    moved.bytes += bytes;
    log_transfer(end, "send", bytes, batch.buffers[index]);
  }
  return moved;
}

Moved receive(const End& end, const Receiving& how) {
  Batch batch;
  const bool file_call = end.is_pipe() || one_in(4);
  batch.call = file_call ? choose({"read", "readv", "preadv2"}) : choose({"recvfrom", "recvmsg", "recvmmsg"});
  if (!how.plain && !file_call) batch.flags = receive_flags();
  if (!how.plain && batch.call == "recvmmsg") batch.count = between(1, kMostMessages);
  for (int index = 0; index < batch.count; ++index)
    batch.add(index, std::string(how.plain ? 8192 : random_size(end), '#'));
  const socklen_t room = file_call ? 0 : ask_for_senders(batch);

  const int count = batch.run(end.fd);
  Moved moved{.error = count < 0 ? errno : 0};
  if (count < 0) end.failed("recv", moved.error);
  for (int index = 0; index < count; ++index) {
    const socklen_t size = batch.headers[index].msg_hdr.msg_namelen;
    log_received(how.unconnected ? with_sender(end, batch.addresses[index], size, room) : end, batch, index,
                 moved);
  }
  return moved;
}

}  // namespace generator
