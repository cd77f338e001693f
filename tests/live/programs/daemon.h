// A riarcd of the test's own, with its socket, configuration, monitors and state in a temporary folder.
#pragma once

#include <gmock/gmock.h>

#include <csignal>
#include <nlohmann/json.hpp>
#include <optional>

#include "tests/support/process.h"

namespace riarc::test {

inline bool holds(const std::string& text, std::string_view part) {
  return text.find(part) != std::string::npos;
}

// What a riarc command lists.
inline std::vector<nlohmann::json> listed(const Command& command) {
  const Result result = run(command + Command{"--json"});
  EXPECT_THAT(result, testing::FieldsAre(0, testing::_, ""));
  return json_lines(result.out);
}

class DaemonFixture : public testing::Test {
 protected:
  static constexpr const char* kNoSed =
      R"(monitor shell for tree root { rule no_sed: never exec(name == "sed") })";

  void SetUp() override {
    RIARC_NEED_LIVE();
    dir_.write("monitors/shell.riarc", kNoSed);
    configure("");
  }

  void TearDown() override {
    if (daemon_) stop();
  }

  void configure(const std::string& more) const {
    dir_.write("riarc.toml", "socket = 's'\nstate_dir = 'state'\nmonitors = 'monitors'\n" + more);
  }
  Command daemon_command() const { return {kRiarcd, "--config", config_}; }
  Command riarc(const Command& words) const { return Command{kRiarc, "--socket", socket_} + words; }

  void start(const Command& wrapper = {}) {
    daemon_.emplace(wrapper + daemon_command());
    ASSERT_TRUE(eventually([&] { return logged("is listening") || logged("riarcd: "); }));
    ASSERT_TRUE(logged("is listening")) << daemon_->err();
  }

  void stop() {
    daemon_->signal(SIGTERM);
    const Result result = daemon_->wait();
    EXPECT_EQ(result.status, 0) << result.err;
    daemon_.reset();
  }

  void crash() { daemon_.reset(); }

  bool logged(std::string_view text) const { return holds(daemon_->err(), text); }
  std::vector<nlohmann::json> list(const Command& words) const { return listed(riarc(words)); }
  nlohmann::json status() const { return list({"status"}).at(0); }

  std::vector<nlohmann::json> await(const Command& words, std::size_t count) const {
    std::vector<nlohmann::json> items;
    EXPECT_TRUE(eventually([&] { return (items = list(words)).size() >= count; })) << daemon_->err();
    return items;
  }
  std::vector<nlohmann::json> await_verdicts(std::size_t count) const { return await({"verdicts"}, count); }

  bool becomes_idle() const {
    return eventually([&] { return list({"watches"}).empty(); });
  }

  void violate() const { EXPECT_EQ(run(riarc({"watch", "--", "sh", "-c", "sed q; exit 4"})).status, 4); }

  TempDir dir_;
  std::string socket_ = dir_.path("s");
  std::string config_ = dir_.path("riarc.toml");
  std::optional<Child> daemon_;
};

}  // namespace riarc::test
