#include "server/listener.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>

#include "base/error.h"
#include "base/text.h"

namespace riarc::server {
namespace {

constexpr const char* kOtherPath = "Choose another path with --socket.";

Error in_use(const std::string& path) {
  return Error("another daemon is already listening on " + escape(path),
               "Stop it, or choose another path with --socket.");
}

Error cannot_listen(const std::string& path, int number) {
  return os_error(
      "cannot listen on " + escape(path), number,
      number == EACCES ? "Run riarcd as root, or choose another path with --socket." : kOtherPath);
}

proto::Fd stream_socket() {
  proto::Fd made(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!made) throw os_error("cannot make a socket", errno);
  return made;
}

void remove_stale(const std::string& path, const proto::SocketAddress& address) {
  struct stat status {};
  if (lstat(path.c_str(), &status) != 0) return;
  if (!S_ISSOCK(status.st_mode)) throw Error(escape(path) + " exists and is not a socket", kOtherPath);
  const proto::Fd probe = stream_socket();
  if (address.connect(probe) == 0 || errno == EAGAIN) throw in_use(path);
  if (errno != ECONNREFUSED || unlink(path.c_str()) != 0) throw cannot_listen(path, errno);
}

}  // namespace

proto::SocketAddress check_socket_path(const std::string& path) {
  const auto address = proto::SocketAddress::of(path);
  if (!address) {
    throw Error(fmt::format("a socket's path must have 1 to {} bytes", proto::kMaxSocketPathBytes),
                kOtherPath);
  }
  return *address;
}

Listener::OwnedFile::~OwnedFile() {
  if (!path.empty()) unlink(path.c_str());
}

Listener::Listener(const std::string& path, std::optional<gid_t> group) {
  const proto::SocketAddress address = check_socket_path(path);
  // A failure is ignored here, because taking the lock then fails and reports the cause.
  mkdir(std::filesystem::path(path).parent_path().c_str(), 0755);
  lock(path);
  remove_stale(path, address);

  // The file takes its mode from the descriptor, so it is never open to others.
  socket_ = stream_socket();
  if (fchmod(socket_.get(), 0600) != 0 || address.bind(socket_) != 0) throw cannot_listen(path, errno);
  socket_file_.path = path;
  if (group && lchown(path.c_str(), static_cast<uid_t>(-1), *group) == 0) {
    fchmodat(AT_FDCWD, path.c_str(), 0660, AT_SYMLINK_NOFOLLOW);
  }
  if (listen(socket_.get(), SOMAXCONN) != 0) throw cannot_listen(path, errno);
}

void Listener::lock(const std::string& path) {
  const std::string name = path + ".lock";
  struct stat status {};
  // A daemon that is just stopping may remove the file between the open and the lock.
  while (status.st_nlink == 0) {
    lock_ = proto::Fd(open(name.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600));
    if (!lock_) throw cannot_listen(path, errno);
    if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0 || fstat(lock_.get(), &status) != 0) {
      throw errno == EWOULDBLOCK ? in_use(path) : cannot_listen(path, errno);
    }
  }
  lock_file_.path = name;
}

}  // namespace riarc::server
