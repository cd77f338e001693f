#include "server/log.h"

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <fmt/chrono.h>
#include <sys/stat.h>
#include <systemd/sd-journal.h>
#include <unistd.h>

#include <utility>

#include "base/text.h"
#include "server/log_queue.h"

namespace riarc::server {
namespace {

// Not through stdio, whose lock a blocked write would hold when the program exits.
void write_to_stderr(std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = write(STDERR_FILENO, text.data(), text.size());
    if (count <= 0) return;
    text.remove_prefix(count);
  }
}

// JOURNAL_STREAM alone proves nothing: it is inherited even when standard error is redirected.
bool stderr_is_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status {};
  return stream != nullptr && fstat(STDERR_FILENO, &status) == 0 &&
         stream == fmt::format("{}:{}", status.st_dev, status.st_ino);
}

bool send_to_journal(Level level, const std::string& line, const Fields& fields) {
  std::vector<std::string> entries{"MESSAGE=" + line, level == Level::kInfo ? "PRIORITY=6" : "PRIORITY=4",
                                   "SYSLOG_IDENTIFIER=riarcd"};
  for (const auto& [name, value] : fields) entries.push_back(fmt::format("{}={}", name, printable(value)));
  std::vector<iovec> pieces;
  pieces.reserve(entries.size());
  for (std::string& entry : entries) pieces.push_back({entry.data(), entry.size()});
  return sd_journal_sendv(pieces.data(), static_cast<int>(pieces.size())) == 0;
}

void write_entry(Level level, std::chrono::system_clock::time_point time, const std::string& line,
                 const Fields& fields) {
  static const bool journal = stderr_is_journal();
  if (journal && send_to_journal(level, line, fields)) return;
  const auto ms = std::chrono::duration_cast<std::chrono::milliseconds>(time.time_since_epoch()).count();
  write_to_stderr(fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:03}Z {}: {}\n", fmt::gmtime(ms / 1000), ms % 1000,
                              level == Level::kInfo ? "info" : "warning", line));
}

LogQueue& log_queue() {
  static LogQueue& queue = *new LogQueue([](std::uint64_t count) {
    write_entry(Level::kWarning, std::chrono::system_clock::now(),
                fmt::format("{} lines were dropped, as the log was not being read", count), {});
  });
  return queue;
}

}  // namespace

void log(Level level, std::string_view text, const Fields& fields) {
  log_queue().add([level, time = std::chrono::system_clock::now(), line = printable(text), fields] {
    write_entry(level, time, line, fields);
  });
}

void log_lines(std::string lines) {
  if (!lines.empty()) log_queue().add([lines = std::move(lines)] { write_to_stderr(lines); });
}

void flush_log() {
  log_queue().flush(std::chrono::seconds(1));
}

LimitedLog::~LimitedLog() {
  report_held();
}

bool LimitedLog::admit(Clock::time_point now) {
  const std::lock_guard lock(mutex_);
  if (now >= window_end_) {
    report_held();
    window_end_ = now + kWindow;
    written_ = 0;
  }
  if (written_ == kLines) {
    ++held_;
    return false;
  }
  ++written_;
  return true;
}

bool LimitedLog::write(Level level, std::string_view text, Clock::time_point now) {
  if (!admit(now)) return false;
  log(level, text);
  return true;
}

void LimitedLog::report_held_if_due(Clock::time_point now) {
  const std::lock_guard lock(mutex_);
  if (now >= window_end_) report_held();
}

void LimitedLog::report_held() {
  if (held_ == 0) return;
  const std::string count = std::to_string(std::exchange(held_, 0));
  Fields fields = fields_;
  fields.emplace_back("RIARC_HELD_BACK", count);
  log(Level::kWarning, count + " lines about " + topic_ + " were held back", fields);
}

}  // namespace riarc::server
