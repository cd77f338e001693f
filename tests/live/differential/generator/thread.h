// A further thread of the caller's episode.
#pragma once

#include <atomic>
#include <csignal>
#include <functional>
#include <thread>

namespace generator {

// Both are caught. A call that the first interrupts fails with EINTR, and after the second it is restarted.
constexpr int kInterrupt = SIGUSR1;
constexpr int kRestart = SIGUSR2;

void catch_signal(int number, int flags = 0);
// Logs the `kill` of a call that succeeded, and the `signal` that it causes.
void log_kill(int target, int signal);

class Thread {
 public:
  explicit Thread(const std::function<void()>& work);

  // Returns once it sleeps in a call whose first argument is this descriptor.
  void await_blocked_on(int fd) const;
  // Returns once its handler has run.
  void signal(int number) const;
  void join() { thread_.join(); }

 private:
  std::atomic<int> tid_ = 0;
  std::atomic<int> signals_handled_ = 0;
  std::jthread thread_;
};

}  // namespace generator
