// What both ends of the socket need before the first frame: its address, and a descriptor that closes itself.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

namespace riarc::proto {

inline constexpr std::uint32_t kProtocolVersion = 1;
inline constexpr const char* kDefaultSocket = "/run/riarc/riarc.sock";
inline constexpr std::size_t kMaxSocketPathBytes = sizeof(sockaddr_un::sun_path) - 1;

class Fd {
 public:
  Fd() = default;
  explicit Fd(int fd) : fd_(fd) {}
  Fd(Fd&& other) noexcept : fd_(other.release()) {}
  Fd& operator=(Fd other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Fd() {
    if (fd_ >= 0) close(fd_);
  }

  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_ = -1;
};

class SocketAddress {
 public:
  // Nothing if the path is empty or too long.
  static std::optional<SocketAddress> of(std::string_view path) {
    if (path.empty() || path.size() > kMaxSocketPathBytes) return std::nullopt;
    SocketAddress address;
    path.copy(address.address_.sun_path, path.size());
    return address;
  }

  // As the system calls: 0, or -1 and errno.
  int connect(const Fd& socket) const { return ::connect(socket.get(), generic(), sizeof address_); }
  int bind(const Fd& socket) const { return ::bind(socket.get(), generic(), sizeof address_); }

 private:
  const sockaddr* generic() const { return reinterpret_cast<const sockaddr*>(&address_); }

  sockaddr_un address_{.sun_family = AF_UNIX};
};

}  // namespace riarc::proto
