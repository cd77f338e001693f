// riarcd's protocol at the level of bytes, for tests that play a faulty peer.
#pragma once

#include <gtest/gtest.h>

#include <array>
#include <optional>
#include <string>

#include "proto/frame.h"
#include "proto/riarc.pb.h"
#include "proto/socket.h"

namespace riarc::test {

inline std::string framed(const std::string& body) {
  std::string frame;
  EXPECT_TRUE(proto::append_frame(frame, body));
  return frame;
}

class RawClient {
 public:
  explicit RawClient(const std::string& path) : socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    EXPECT_EQ(proto::SocketAddress::of(path)->connect(socket_), 0);
  }

  void send(const std::string& bytes) const {
    EXPECT_EQ(::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), std::ssize(bytes));
  }

  // Nothing once the other end has closed.
  std::optional<v1::Reply> receive() {
    for (;;) {
      if (const auto frame = reader_.next()) {
        v1::Reply reply;
        EXPECT_TRUE(reply.ParseFromString(std::string(*frame)));
        return reply;
      }
      std::array<char, 4096> bytes{};
      const ssize_t count = TEMP_FAILURE_RETRY(recv(socket_.get(), bytes.data(), bytes.size(), 0));
      if (count <= 0) return std::nullopt;
      reader_.append({bytes.data(), static_cast<std::size_t>(count)});
    }
  }

 private:
  proto::Fd socket_;
  proto::FrameReader reader_;
};

}  // namespace riarc::test
