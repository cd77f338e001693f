// A blocking client for riarcd's socket: one call at a time, from one thread at a time.
//
// It raises no SIGPIPE, its descriptor closes on exec, and no wait but a follower's is endless.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "proto/frame.h"
#include "proto/riarc.pb.h"
#include "proto/socket.h"

namespace riarc::client {

// what() names the cause. The code is the daemon's, or FAILED if the daemon was not heard.
class Failure : public std::runtime_error {
 public:
  explicit Failure(const std::string& cause, std::string remedy = {},
                   v1::Error::Code code = v1::Error::FAILED)
      : std::runtime_error(cause), remedy_(std::move(remedy)), code_(code) {}

  const std::string& remedy() const { return remedy_; }
  v1::Error::Code code() const { return code_; }

 private:
  std::string remedy_;
  v1::Error::Code code_;
};

// Every method throws Failure.
class Client {
 public:
  // Connects and says hello. `timeout` bounds each wait for the daemon.
  explicit Client(std::string socket_path = proto::kDefaultSocket,
                  std::chrono::milliseconds timeout = std::chrono::seconds(30));

  const v1::Greeting& greeting() const { return greeting_; }
  bool supports(std::string_view capability) const;

  // For a call with one reply. The request's id is filled in.
  v1::Reply call(v1::Request request);
  // For listings and subscriptions: hands over each reply that has a body. To leave early, throw.
  void call(v1::Request request, const std::function<void(const v1::Reply&)>& each);

 private:
  void connect();
  void send(const v1::Request& request);
  v1::Reply receive(bool endless);
  Failure silent() const;

  std::string path_;
  std::chrono::milliseconds timeout_;
  proto::Fd socket_;
  proto::FrameReader reader_;
  std::uint64_t last_id_ = 0;
  v1::Greeting greeting_;
};

}  // namespace riarc::client
