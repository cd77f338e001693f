// What the tests of the ready monitors share: real servers in a private network, and ways to read verdicts.
#pragma once

#include <fmt/core.h>
#include <re2/re2.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>

#include "tests/live/ready/network.h"
#include "tests/live/trace.h"

namespace riarc::test {

inline constexpr std::uint16_t kWebPort = 8080;
inline constexpr std::uint16_t kSilentPort = 8089;
inline constexpr std::uint16_t kRedisPort = 6379;
inline const std::string kNginx = RIARC_BINARY_DIR "/tools/usr/sbin/nginx";
inline const std::string kNginxConf = RIARC_SOURCE_DIR "/tests/live/ready/nginx.conf";
inline const std::string kRedis = "/usr/bin/redis-check-rdb";  // is the server under another name
inline const std::string kDnsmasq = RIARC_BINARY_DIR "/tools/usr/sbin/dnsmasq";
inline const std::string kWorkloads = RIARC_SOURCE_DIR "/tests/live/ready/workloads/";

inline std::string why_not_runnable(const std::string& program) {
  return run({"sh", "-c", R"(command -v "$0")", program}).status == 0
             ? ""
             : program + " is missing: run ./dev test";
}

inline Command run_with(const Command& monitors) {
  Command words{"run", "--all"};
  for (const std::string& monitor : monitors) words = words + Command{"-m", monitor};
  return words;
}

// Every one of the monitors had something to watch, and is content.
inline Report expect_healthy(Session& session, const Command& monitors) {
  Report report = session.finish();
  EXPECT_EQ(report.result.status, 0) << report.result.err;
  for (const Line& verdict : report.lines)
    EXPECT_EQ(verdict.text("verdict"), "satisfied") << verdict.text("reason");
  std::set<std::string> satisfied;
  for (const Line& verdict : report.where("verdict", "satisfied")) satisfied.insert(verdict.text("monitor"));
  EXPECT_EQ(satisfied.size(), monitors.size());
  return report;
}

inline std::size_t count_in(const std::string& text, const std::string& piece) {
  std::size_t count = 0;
  for (std::size_t at = text.find(piece); at != std::string::npos; at = text.find(piece, at + 1)) ++count;
  return count;
}

inline bool violations_reach(const Session& session, std::size_t count) {
  return eventually([&] { return count_in(session.so_far(), R"("verdict":"violated")") >= count; });
}

// Waits for a verdict whose "MONITOR: REASON" matches the regular expression.
inline bool comes_to_say(const Session& session, const std::string& pattern) {
  const RE2 wanted(pattern);
  return eventually([&] {
    const std::string text = session.so_far();
    return std::ranges::any_of(
        json_lines(text.substr(0, text.rfind('\n') + 1)), [&](const nlohmann::json& object) {
          const Line verdict(object);
          return RE2::FullMatch(verdict.text("monitor") + ": " + verdict.text("reason"), wanted);
        });
  });
}

inline std::string get(const std::string& path) {
  return fmt::format("GET {} HTTP/1.1\r\nHost: a\r\n\r\n", path);
}

inline pid_t worker_of(Socket& client) {
  client.ask(get("/pid"), "<");
  return std::stoi(client.hear(">"));
}

class Ready : public testing::Test {
 protected:
  void SetUp() override {
    RIARC_NEED_LIVE();
    for (const std::string& program : {kNginx, kRedis}) {
      if (std::filesystem::exists(program)) continue;
      if (in_guest()) GTEST_SKIP() << "the guest has no " << program;
      RIARC_SKIP_FOR(program + " is missing: run ./dev test");
    }
    network_.emplace();
    std::filesystem::create_symlink(kNginx, files_.path("nginx"));
    std::filesystem::create_symlink(kRedis, files_.path("redis-server"));
  }

  Command nginx() const { return nginx_as_daemon() + Command{"-g", "daemon off;"}; }
  Command nginx_as_daemon() const {
    return {files_.path("nginx"), "-e", "stderr", "-p", files_.path(), "-c", kNginxConf};
  }
  pid_t nginx_master() const { return std::stoi(read_file(files_.path("nginx.pid"))); }

  Command redis(std::uint16_t port, const Command& options = {}) const {
    return Command{files_.path("redis-server"),
                   "--bind",
                   "127.0.0.1",
                   "--port",
                   std::to_string(port),
                   "--save",
                   "",
                   "--enable-debug-command",
                   "yes",
                   "--repl-diskless-sync-delay",
                   "0"} +
           options;
  }

  Command make(const std::string& makefile, const std::string& jobs = "-j4") const {
    files_.write("Makefile", "SHELL = /bin/bash\n" + makefile);
    files_.write("sub/main.c", "int main(void) { return 0; }\n");
    return {"make", "-s", jobs, "-C", files_.path()};
  }

  std::optional<PrivateNetwork> network_;
  TempDir files_;
};

}  // namespace riarc::test
