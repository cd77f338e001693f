#include "client/view/progress.h"

#include <fmt/core.h>

#include <cstdlib>

#include "client/view/output.h"

namespace riarc::cli {
namespace {

bool can_draw() {
  const char* terminal = std::getenv("TERM");
  return isatty(STDERR_FILENO) != 0 && (terminal == nullptr || std::string_view(terminal) != "dumb");
}

}  // namespace

ProgressBar::ProgressBar(bool wanted) : enabled_(wanted && can_draw()) {}

void ProgressBar::show(double share) {
  constexpr int kWidth = 30;
  constexpr std::chrono::milliseconds kInterval{100};
  if (!enabled_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_drawing_) return;
  next_drawing_ = now + kInterval;
  drawn_ = true;
  const std::string filled(static_cast<std::size_t>(share * kWidth), '#');
  print_to_stderr(fmt::format("[{:<{}}] {:3}%\r", filled, kWidth, static_cast<int>(share * 100)));
}

void ProgressBar::erase() {
  if (std::exchange(drawn_, false)) print_to_stderr(kEraseLine);
}

}  // namespace riarc::cli
