#include "server/server.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <boost/asio/io_context.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "proto/riarc.pb.h"
#include "server/client_session.h"
#include "server/log.h"

namespace riarc::server {
namespace {

namespace asio = boost::asio;
using Protocol = asio::local::stream_protocol;
using boost::system::error_code;

constexpr std::chrono::milliseconds kAcceptPause{100};

std::optional<Peer> peer_of(int socket) {
  ucred credentials{};
  socklen_t size = sizeof credentials;
  if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0) return std::nullopt;
  Peer peer{credentials.pid, credentials.uid, credentials.gid};
  size = 0;
  getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, nullptr, &size);  // only tells the size
  peer.groups.resize(size / sizeof(gid_t));
  if (getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, peer.groups.data(), &size) != 0) peer.groups.clear();
  return peer;
}

}  // namespace

// Moves a ClientSession's bytes. Its pending operations keep it alive.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using OnClose = std::function<void(const std::shared_ptr<Connection>&)>;

  Connection(Protocol::socket socket, Handler& handler, const Peer& peer,
             std::chrono::milliseconds request_time, OnClose on_close)
      : socket_(std::move(socket)),
        timer_(socket_.get_executor()),
        request_time_(request_time),
        pid_(peer.pid),
        privileged_(peer.uid == 0),
        session_(handler, peer),
        on_close_(std::move(on_close)) {}

  ClientSession& session() { return session_; }
  pid_t pid() const { return pid_; }
  bool privileged() const { return privileged_; }

  // Starts whatever can be done now.
  void advance() {
    if (!socket_.is_open() || !out_.empty()) return;
    out_ = session_.produce();
    if (!out_.empty()) {
      write();
    } else if (session_.finished()) {
      close();
      return;
    }
    if (session_.wants_input() && !reading_) read();
    time_request();
  }

  void close() {
    if (!socket_.is_open()) return;
    error_code ignored;
    std::ignore = socket_.close(ignored);
    timer_.cancel();
    on_close_(shared_from_this());
  }

 private:
  void write() {
    asio::async_write(socket_, asio::buffer(out_),
                      [self = shared_from_this()](error_code error, std::size_t) {
                        self->out_ = std::string();
                        if (error) self->close();
                        self->advance();
                      });
  }

  void read() {
    reading_ = true;
    socket_.async_read_some(asio::buffer(in_),
                            [self = shared_from_this()](error_code error, std::size_t size) {
                              self->reading_ = false;
                              if (error) {
                                self->session_.end_input();
                              } else {
                                self->session_.receive({self->in_.data(), size});
                              }
                              self->advance();
                            });
  }

  // The time limit runs from a request's first byte, so a client cannot extend it by sending the rest slowly.
  void time_request() {
    if (!session_.awaits_request() || timed_request_ == session_.requests()) return;
    timed_request_ = session_.requests();
    timer_.expires_after(request_time_);
    timer_.async_wait([self = shared_from_this(), request = *timed_request_](error_code error) {
      if (error) return;
      self->timed_request_.reset();
      if (!self->session_.awaits_request() || self->session_.requests() != request) return;
      self->session_.fail(Refusal(
          v1::Error::LIMIT, fmt::format("no whole request came within {} ms", self->request_time_.count()),
          "Send each frame in one go, the first as soon as you connect."));
      self->advance();
    });
  }

  Protocol::socket socket_;
  asio::steady_timer timer_;
  std::chrono::milliseconds request_time_;
  std::optional<std::uint64_t> timed_request_;
  pid_t pid_;
  bool privileged_;
  ClientSession session_;
  OnClose on_close_;
  std::array<char, 8192> in_{};
  bool reading_ = false;
  std::string out_;  // being written
};

class Server::Impl {
 public:
  Impl(proto::Fd listening, const ServerLimits& limits)
      : limits_(limits), acceptor_(io_, Protocol(), listening.release()) {}

  void on_signal(int number, std::function<void()> action) {
    signals_.add(number);
    actions_[number] = std::move(action);
  }

  void run(Handler& handler) {
    handler_ = &handler;
    accept();
    await_signal();
    io_.run();
  }

  void stop() {
    asio::post(io_, [this] { drain(); });
  }

  void post(std::function<void()> action) { asio::post(io_, std::move(action)); }

  void wake() {
    if (wake_posted_.exchange(true)) return;
    asio::post(io_, [this] {
      wake_posted_ = false;
      for (const auto& connection : snapshot()) connection->advance();
    });
  }

 private:
  // Connections leave the set as they close.
  std::vector<std::shared_ptr<Connection>> snapshot() const {
    return {connections_.begin(), connections_.end()};
  }

  void await_signal() {
    signals_.async_wait([this](error_code error, int number) {
      if (error || !acceptor_.is_open()) return;
      actions_.at(number)();
      await_signal();
    });
  }

  void accept() {
    acceptor_.async_accept([this](error_code error, Protocol::socket socket) {
      if (!acceptor_.is_open()) return;
      if (!error) {
        serve(std::move(socket));
        accept();
        return;
      }
      // Most likely out of descriptors. Trying again at once would spin.
      log_.write(Level::kWarning, "cannot accept a client: " + error.message());
      timer_.expires_after(kAcceptPause);
      timer_.async_wait([this](error_code) { accept(); });
    });
  }

  void serve(Protocol::socket socket) {
    const std::optional<Peer> known = peer_of(socket.native_handle());
    if (!known) return;
    const Peer& peer = *known;
    const auto connection =
        std::make_shared<Connection>(std::move(socket), *handler_, peer, limits_.request_time,
                                     [this](const auto& closed) { forget(closed); });
    const std::size_t own = std::ranges::count(connections_, peer.pid, &Connection::pid);
    const std::size_t others = std::ranges::count(connections_, false, &Connection::privileged);
    if (own >= limits_.connections_per_process || connections_.size() >= limits_.connections ||
        (peer.uid != 0 && others >= limits_.unprivileged_connections)) {
      connection->session().fail(Refusal(
          v1::Error::LIMIT,
          fmt::format(
              "too many connections: riarcd takes {}, {} from users other than root, and {} from one process",
              limits_.connections, limits_.unprivileged_connections, limits_.connections_per_process),
          "Close some and try again."));
    } else {
      connections_.insert(connection);
    }
    connection->advance();
  }

  void forget(const std::shared_ptr<Connection>& connection) {
    if (const std::string& fault = connection->session().fault(); !fault.empty()) {
      log_.write(Level::kWarning,
                 fmt::format("dropped the client with pid {}: {}", connection->pid(), fault));
    }
    connections_.erase(connection);
    if (connections_.empty() && !acceptor_.is_open()) timer_.cancel();
  }

  void drain() {
    if (!acceptor_.is_open()) return;
    acceptor_.close();
    signals_.cancel();
    handler_->stop();
    for (const auto& connection : snapshot()) {
      connection->session().stop_taking_requests();
      connection->advance();
    }
    if (connections_.empty()) return;
    timer_.expires_after(limits_.drain_time);
    timer_.async_wait([this](error_code) {
      for (const auto& connection : snapshot()) connection->close();
    });
  }

  ServerLimits limits_;
  Handler* handler_ = nullptr;
  LimitedLog log_{"clients"};
  asio::io_context io_{1};
  Protocol::acceptor acceptor_;
  asio::steady_timer timer_{io_};
  asio::signal_set signals_{io_};
  std::map<int, std::function<void()>> actions_;
  std::set<std::shared_ptr<Connection>> connections_;
  std::atomic<bool> wake_posted_ = false;
};

Server::Server(proto::Fd listening, const ServerLimits& limits)
    : impl_(std::make_unique<Impl>(std::move(listening), limits)) {}

Server::~Server() = default;

void Server::on_signal(int number, std::function<void()> action) {
  impl_->on_signal(number, std::move(action));
}

void Server::run(Handler& handler) {
  impl_->run(handler);
}

void Server::stop() {
  impl_->stop();
}

void Server::post(std::function<void()> action) {
  impl_->post(std::move(action));
}

void Server::wake() {
  impl_->wake();
}

}  // namespace riarc::server
