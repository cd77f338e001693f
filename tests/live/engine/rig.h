// An engine in the test's own process, with real programs under it.
#pragma once

#include <gmock/gmock.h>

#include <algorithm>
#include <memory>
#include <mutex>

#include "engine/engine.h"
#include "monitor/compile/compile.h"
#include "tests/live/trace.h"

namespace riarc::test {

inline std::shared_ptr<const monitor::MonitorSet> monitors_of(const std::string& text) {
  const std::vector<monitor::SourceFile> files{{"test.riarc", text}};
  return monitor::compile_monitors(files, [](const std::string& path) { return path; });
}

class Listener : public WatchObserver {
 public:
  void on_event(const Event& event, TracerId /*tracer*/) override {
    if (each_event) each_event(event);
  }
  void on_verdict(WatchId /*watch*/, Verdict verdict) override {
    const std::lock_guard lock(mutex_);
    verdicts_.push_back(std::move(verdict));
  }
  void on_finished(WatchId /*watch*/, const std::vector<std::string>& /*unused*/) override { ++finished; }

  std::vector<Verdict> verdicts() const {
    const std::lock_guard lock(mutex_);
    return verdicts_;
  }
  // "RULE OUTCOME", sorted.
  std::vector<std::string> outcomes() const {
    std::vector<std::string> lines;
    for (const Verdict& verdict : verdicts())
      lines.push_back(verdict.rule + ' ' + std::string(to_string(verdict.outcome)));
    std::ranges::sort(lines);
    return lines;
  }

  std::function<void(const Event&)> each_event;
  std::atomic<int> finished = 0;

 private:
  mutable std::mutex mutex_;
  std::vector<Verdict> verdicts_;
};

// A command that is watched from its exec on.
class Watched {
 public:
  Watched(Engine& engine, const Command& command, WatchSpec spec)
      : child(Command{"sh", "-c", R"(echo paused; read -r line; exec "$@")", "sh"} + command) {
    EXPECT_TRUE(reached("paused"));
    id = engine.watch(static_cast<Pid>(child.pid()), std::move(spec));
    child.type("\n");
  }

  [[nodiscard]] bool reached(const std::string& line) const { return child.printed(line); }

  Child child;
  WatchId id = 0;
};

inline void expect_at_rest(const Engine& engine) {
  const Counters counters = engine.counters();
  EXPECT_EQ(counters.processes_live, 0);
  EXPECT_EQ(counters.tracers_live, 0);
  EXPECT_EQ(counters.routes_live, 0);
  EXPECT_EQ(counters.rings_live, 0);
  EXPECT_THAT(engine.processes(), testing::IsEmpty());
  EXPECT_THAT(engine.watches(), testing::IsEmpty());
}

}  // namespace riarc::test
