// Asks the daemon for its state. By comparing one poll with the next, it works out rates of events and each
// process's count of verdicts.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "client/view/tree.h"
#include "client/view/verdicts.h"

namespace riarc::cli {

struct Snapshot {
  Counters counters;
  std::uint64_t watches = 0;
  std::uint64_t rate = 0;        // events a second
  std::vector<ProcessRow> rows;  // as a tree
  std::vector<TracerStatus> tracers;
  std::deque<std::shared_ptr<const VerdictRecord>> verdicts;  // violated and inconclusive, newest first
};

class Poller {
 public:
  static constexpr std::size_t kMaxVerdicts = 200;
  // The daemon may keep millions of verdicts, so no poll reads more than this many of the latest.
  static constexpr std::uint64_t kMaxCounted = 10'000;

  // `timeout` bounds each wait for the daemon.
  Poller(std::string socket, std::chrono::milliseconds timeout)
      : socket_(std::move(socket)), timeout_(timeout) {}

  // Throws Error. It may be called again after that, and starts afresh if the daemon is a new one.
  Snapshot poll();

 private:
  struct History {
    std::uint64_t events = 0;
    std::uint64_t violated = 0;
    std::uint64_t inconclusive = 0;
    std::uint64_t violations = 0;
  };
  // What is known of one run of the daemon.
  struct DaemonRun {
    std::int64_t started_unix_ns = 0;
    std::uint64_t cursor = 0;
    std::chrono::steady_clock::time_point polled_at;
    std::uint64_t events = 0;
    std::unordered_map<ProcessId, History> processes;
    std::deque<std::shared_ptr<const VerdictRecord>> verdicts;
  };

  Snapshot ask();
  void remember(VerdictRecord record);
  void compare(Snapshot& snapshot);

  std::string socket_;
  std::chrono::milliseconds timeout_;
  DaemonRun run_;
};

}  // namespace riarc::cli
