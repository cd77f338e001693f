// A progress bar on standard error, if that is a terminal.
//
// The cursor rests at the start of the bar, so other text can go to the same terminal if it begins with
// kEraseLine. The bar then comes back below it.
#pragma once

#include <chrono>
#include <string_view>

namespace riarc::cli {

inline constexpr std::string_view kEraseLine = "\x1b[K";

class ProgressBar {
 public:
  explicit ProgressBar(bool wanted);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() { erase(); }

  bool enabled() const { return enabled_; }
  // One thread at a time. `share` is from 0 to 1.
  void show(double share);
  void erase();

 private:
  bool enabled_;
  bool drawn_ = false;
  std::chrono::steady_clock::time_point next_drawing_;
};

}  // namespace riarc::cli
