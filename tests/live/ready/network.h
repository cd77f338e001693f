// A network of the test's own, with nothing but loopback, so that ports are free and no packet can leave.
#pragma once

#include <cstdint>
#include <string>

namespace riarc::test {

// While it lives, this thread and the programs that it starts are in that network.
// The machine has the address 192.0.2.1 there, and also answers for the rest of 192.0.2.0/24.
class PrivateNetwork {
 public:
  PrivateNetwork();
  PrivateNetwork(const PrivateNetwork&) = delete;
  PrivateNetwork& operator=(const PrivateNetwork&) = delete;
  ~PrivateNetwork();

 private:
  int outside_;
};

// A TCP socket that writes exactly what it is told to.
class Socket {
 public:
  enum Role : std::uint8_t {
    kClient,        // waits until the port is open
    kSilentServer,  // on every address; never accepts
  };

  explicit Socket(std::uint16_t port, Role role = kClient);
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket();

  // Returns at once, whether or not anyone reads it.
  void send(const std::string& text) const;
  // Returns once the server has read it, so that the next piece is a read of its own.
  void say(const std::string& text) const;
  // Returns what came up to and including `ending`.
  std::string hear(const std::string& ending);
  std::string ask(const std::string& text, const std::string& ending);

 private:
  int fd_;
  std::string unread_;
};

}  // namespace riarc::test
