// Creates the daemon's socket file, which only its owner and one group can use, and removes it at the end.
//
// A lock file beside it keeps two daemons apart, even when they start together. A socket that nobody
// listens on is replaced; anything else at the path is left alone.
#pragma once

#include <optional>
#include <string>

#include "proto/socket.h"

namespace riarc::server {

// Throws if no socket can have this path.
proto::SocketAddress check_socket_path(const std::string& path);

class Listener {
 public:
  explicit Listener(const std::string& path, std::optional<gid_t> group = {});

  // The listening descriptor. The file stays until this object goes.
  proto::Fd take_socket() { return std::move(socket_); }

 private:
  // Removes its file.
  struct OwnedFile {
    std::string path;

    OwnedFile() = default;
    OwnedFile(const OwnedFile&) = delete;
    OwnedFile& operator=(const OwnedFile&) = delete;
    ~OwnedFile();
  };

  void lock(const std::string& path);

  proto::Fd lock_;  // released last
  OwnedFile lock_file_;
  OwnedFile socket_file_;
  proto::Fd socket_;
};

}  // namespace riarc::server
