#include "server/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "engine/vocabulary.h"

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

}  // namespace

void log(Level level, std::string_view text) {
  const std::string line = printable(text);
  logger().log(level == Level::kInfo ? spdlog::level::info : spdlog::level::warn,
               spdlog::string_view_t(line));
}

LimitedLog::~LimitedLog() {
  report_held();
}

bool LimitedLog::write(Level level, std::string_view text, Clock::time_point now) {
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
  log(level, text);
  return true;
}

void LimitedLog::report_held() {
  if (held_ != 0)
    log(Level::kWarning, std::to_string(held_) + " lines about " + std::string(topic_) + " were held back");
  held_ = 0;
}

}  // namespace riarc::server
