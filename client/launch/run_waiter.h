// Lets the main thread of a run wait for three things at once: a signal that asks it to stop, the command's
// end, and a wake-up from another thread.
#pragma once

#include <chrono>
#include <csignal>
#include <optional>

#include "proto/socket.h"

namespace riarc::cli {

class RunWaiter {
 public:
  RunWaiter();

  // Takes over SIGINT, SIGTERM, SIGHUP and SIGQUIT, except those that riarc was told to ignore, as by
  // nohup. Call it after the fork, so that the command does not inherit the change.
  void catch_signals();
  // From now on those signals end riarc again.
  void release_signals();

  // Makes wait() return. Any thread may call it.
  void wake() const;
  // Returns the signal that asks riarc to stop, or 0 if something else ended the wait.
  int wait(std::optional<std::chrono::milliseconds> limit) const;

 private:
  int take_signals() const;

  sigset_t stop_signals_{};
  proto::Fd signals_;
  proto::Fd wakes_;
};

}  // namespace riarc::cli
