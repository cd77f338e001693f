#include "server/log.h"

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/stat.h>
#include <systemd/sd-journal.h>
#include <unistd.h>

#include "base/text.h"

namespace riarc::server {
namespace {

spdlog::logger& logger() {
  static spdlog::logger instance = [] {
    spdlog::logger made("riarcd", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made.set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
    return made;
  }();
  return instance;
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

}  // namespace

void log(Level level, std::string_view text, const Fields& fields) {
  static const bool journal = stderr_is_journal();
  const std::string line = printable(text);
  if (journal && send_to_journal(level, line, fields)) return;
  logger().log(level == Level::kInfo ? spdlog::level::info : spdlog::level::warn,
               spdlog::string_view_t(line));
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
