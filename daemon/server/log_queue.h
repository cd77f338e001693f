// Runs the log's writes on a thread of their own, so that a reader that has stopped holds up nothing else.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>

namespace riarc::server {

// Its thread may be stuck in a write for ever, so a queue must never be destroyed.
class LogQueue {
 public:
  static constexpr std::size_t kMaxEntries = 1024;

  // `report_dropped` runs on the queue's thread, in the place of entries that found the queue full.
  explicit LogQueue(std::function<void(std::uint64_t count)> report_dropped);
  ~LogQueue() = delete;

  void add(std::function<void()> write);
  // Waits until all is written, or until no entry has been for `patience`.
  void flush(std::chrono::milliseconds patience);

 private:
  [[noreturn]] void run();

  std::function<void(std::uint64_t)> report_dropped_;
  std::mutex mutex_;
  std::condition_variable filled_;
  std::condition_variable written_;
  std::deque<std::function<void()>> entries_;  // the first stays while it is written
  std::uint64_t dropped_ = 0;
};

}  // namespace riarc::server
