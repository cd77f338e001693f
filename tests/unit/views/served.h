// Writes the trace of a server that has pid 1. Times are in milliseconds, and connections have small numbers.
#pragma once

#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>

namespace riarc::test {

class Served {
 public:
  explicit Served(std::uint64_t start_ns = 0) : start_ns_(start_ns) {
    add(0, 0, "exec", {{"path", "/server"}});
  }

  // Connection 0 is none.
  Served& add(std::uint64_t ms, int connection, const char* kind,
              const nlohmann::json& more = nlohmann::json::object()) {
    nlohmann::json event{{"pid", 1}, {"kind", kind}, {"time_ns", start_ns_ + ms * 1'000'000}};
    if (connection != 0) {
      event.update({{"transport", "tcp"},
                    {"channel", connection},
                    {"local", "127.0.0.1:80"},
                    {"remote", "127.0.0.1:" + std::to_string(40000 + connection)}});
    }
    event.update(more);
    lines_ += event.dump() + '\n';
    return *this;
  }
  Served& ask(std::uint64_t ms, int connection, const std::string& target, std::uint64_t waited_ms = 0) {
    add(ms, connection, "accept");
    return add(
        ms, connection, "recv",
        {{"data", "GET " + target + " HTTP/1.1\r\nHost: h\r\n\r\n"}, {"waited", waited_ms * 1'000'000}});
  }
  Served& answer(std::uint64_t ms, int connection, const std::string& status) {
    return add(ms, connection, "send", {{"data", "HTTP/1.1 " + status + "\r\nContent-Length: 0\r\n\r\n"}});
  }

  const std::string& lines() const { return lines_; }

 private:
  std::uint64_t start_ns_;
  std::string lines_;
};

// The last three overlap.
inline Served one_of_each_outcome(std::uint64_t start_ns = 0) {
  Served served(start_ns);
  served.ask(1, 1, "/a?x=1").answer(3, 1, "200 OK");
  served.ask(32, 2, "/a?x=2", 30).ask(33, 3, "/dropped").ask(34, 4, "/hung").answer(72, 2, "500 Oops");
  return served.add(80, 3, "close").add(130, 1, "close");
}

}  // namespace riarc::test
