// The daemon's log: the journal if standard error leads there, else standard error. Any thread may write to
// it, and none waits for it: lines that a stopped reader leaves no room for are dropped and counted.
#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace riarc::server {

enum class Level : std::uint8_t { kInfo, kWarning };

// Names and values, which only the journal gets.
using Fields = std::vector<std::pair<std::string_view, std::string>>;

// Control characters in the text and the values are escaped, so each stays one line that is safe to show.
void log(Level level, std::string_view text, const Fields& fields = {});

// Lines that are already laid out and safe to show, to standard error as they are.
void log_lines(std::string lines);
// Before the program ends, or writes to standard error itself. Gives up on a reader that has stopped.
void flush_log();

// A log with a rate limit, for lines that clients and traced programs can cause at will. It writes at most
// kLines in each kWindow, and then says how many it held back.
class LimitedLog {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr unsigned kLines = 20;
  static constexpr std::chrono::seconds kWindow{10};

  // `fields` go with the count of lines held back.
  explicit LimitedLog(std::string topic, Fields fields = {})
      : topic_(std::move(topic)), fields_(std::move(fields)) {}
  ~LimitedLog();

  // Whether a line may be logged now. If not, it counts as held back.
  bool admit(Clock::time_point now = Clock::now());
  // False if the line was held back.
  bool write(Level level, std::string_view text, Clock::time_point now = Clock::now());
  // Logs how many lines were held back if their window is over, without waiting for another line.
  void report_held_if_due(Clock::time_point now = Clock::now());

 private:
  void report_held();

  std::string topic_;
  Fields fields_;
  std::mutex mutex_;
  Clock::time_point window_end_;
  unsigned written_ = 0;
  std::uint64_t held_ = 0;
};

}  // namespace riarc::server
