#include "client/lib/client.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

namespace riarc::client {
namespace {

Failure unreachable(const std::string& path, int number) {
  const std::string cause = "cannot reach riarcd at " + path + ": " + std::generic_category().message(number);
  if (number == EACCES || number == EPERM)
    return Failure(cause, "The socket is for root and the group riarc: use sudo.");
  if (number != ENOENT && number != ECONNREFUSED) return Failure(cause);
  return Failure("riarcd is not running at " + path, "Start riarcd, or name its socket with --socket PATH.");
}

}  // namespace

Client::Client(std::string socket_path, std::chrono::milliseconds timeout)
    : path_(std::move(socket_path)), timeout_(timeout) {
  connect();
  v1::Request hello;
  hello.mutable_hello();
  greeting_ = call(hello).greeting();
}

bool Client::supports(std::string_view capability) const {
  return std::ranges::find(greeting_.capabilities(), capability) != greeting_.capabilities().end();
}

v1::Reply Client::call(v1::Request request) {
  v1::Reply only;
  call(std::move(request), [&only](const v1::Reply& reply) { only = reply; });
  return only;
}

void Client::call(v1::Request request, const std::function<void(const v1::Reply&)>& each) {
  request.set_id(++last_id_);
  send(request);
  for (;;) {
    const v1::Reply reply = receive(request.verdicts().follow());
    if (reply.id() != request.id() && reply.id() != 0) continue;  // the rest of a call that was left early
    if (reply.has_error()) throw Failure(reply.error().cause(), reply.error().remedy(), reply.error().code());
    if (reply.id() == 0) continue;
    if (reply.body_case() != v1::Reply::BODY_NOT_SET) each(reply);
    if (!reply.more()) return;
  }
}

void Client::connect() {
  const auto address = proto::SocketAddress::of(path_);
  if (!address) {
    throw Failure("the socket's path is empty or too long",
                  "Give a path of at most " + std::to_string(proto::kMaxSocketPathBytes) + " bytes.");
  }
  socket_ = proto::Fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!socket_) throw unreachable(path_, errno);
  const timeval limit{.tv_sec = timeout_.count() / 1000, .tv_usec = timeout_.count() % 1000 * 1000};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    if (setsockopt(socket_.get(), SOL_SOCKET, option, &limit, sizeof limit) != 0)
      throw unreachable(path_, errno);
  }
  while (address->connect(socket_) != 0) {
    if (errno == EAGAIN) throw silent();
    if (errno != EINTR) throw unreachable(path_, errno);
  }
}

void Client::send(const v1::Request& request) {
  std::string frame;
  if (!proto::append_frame(frame, request.SerializeAsString())) {
    throw Failure("the request is larger than a frame (1 MiB)");
  }
  for (std::string_view rest = frame; !rest.empty();) {
    const ssize_t sent = ::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent >= 0) {
      rest.remove_prefix(sent);
    } else if (errno == EAGAIN) {
      throw silent();
    } else if (errno != EINTR) {
      return;  // the daemon has hung up, and its reason is waiting to be read
    }
  }
}

v1::Reply Client::receive(bool endless) {
  for (;;) {
    v1::Reply reply;
    const std::optional<std::string_view> frame = reader_.next();
    if (frame && reply.ParseFromArray(frame->data(), static_cast<int>(frame->size()))) return reply;
    if (frame || reader_.oversized()) {
      throw Failure("what answers at " + path_ + " does not speak riarc's protocol",
                    "Check the socket's path.");
    }
    std::array<char, 65536> bytes;
    const ssize_t count = recv(socket_.get(), bytes.data(), bytes.size(), 0);
    if (count > 0) {
      reader_.append({bytes.data(), static_cast<std::size_t>(count)});
    } else if (count == 0 || (errno != EINTR && errno != EAGAIN)) {
      throw Failure("riarcd closed the connection", "See its log, and whether it is still running.");
    } else if (errno == EAGAIN && !endless) {
      throw silent();
    }
  }
}

Failure Client::silent() const {
  return Failure("riarcd at " + path_ + " does not answer", "See whether it is stopped or overloaded.");
}

}  // namespace riarc::client
