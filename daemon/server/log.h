// The daemon's log, on standard error. Any thread may write to it.
#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>
#include <string_view>

namespace riarc::server {

enum class Level : std::uint8_t { kInfo, kWarning };

// Whatever the text holds, it stays one inert line.
void log(Level level, std::string_view text);

// For what clients and traced programs can cause at will. Says how many lines it held back.
class LimitedLog {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr unsigned kLines = 20;
  static constexpr std::chrono::seconds kWindow{10};

  explicit LimitedLog(std::string_view topic) : topic_(topic) {}
  ~LimitedLog();

  // False if the line was held back.
  bool write(Level level, std::string_view text, Clock::time_point now = Clock::now());

 private:
  void report_held();

  std::string_view topic_;
  std::mutex mutex_;
  Clock::time_point window_end_;
  unsigned written_ = 0;
  std::uint64_t held_ = 0;
};

}  // namespace riarc::server
