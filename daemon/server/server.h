// Serves the socket on one thread, which never waits for a client.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>

#include "proto/socket.h"
#include "server/handler.h"

namespace riarc::server {

struct ServerLimits {
  std::size_t connections = 512;
  std::size_t connections_per_process = 64;
  std::size_t unprivileged_connections = 256;  // so that root always gets in
  std::chrono::milliseconds request_time =
      std::chrono::seconds(10);                                    // for the first, and for a half-sent one
  std::chrono::milliseconds drain_time = std::chrono::seconds(5);  // for the last replies, when stopping
};

class Server {
 public:
  explicit Server(proto::Fd listening, const ServerLimits& limits = {});
  ~Server();

  // Calls `action` on the server's thread whenever the process gets this signal.
  void on_signal(int number, std::function<void()> action);
  // Serves until stop(). Then stops the handler, and lets the open calls finish.
  void run(Handler& handler);

  // These three may be called from any thread.
  void stop();
  // Answers that were waiting may have something to send.
  void wake();
  // Calls `action` on the server's thread, if that still runs.
  void post(std::function<void()> action);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace riarc::server
