#include "tests/live/differential/generator/thread.h"

#include <unistd.h>

#include <fstream>

#include "tests/live/differential/generator/journal.h"

namespace generator {
namespace {

thread_local std::atomic<int>* signal_count;

void count_signal(int /*number*/) {
  if (signal_count != nullptr) ++*signal_count;
}

void until(const std::function<bool()>& condition) {
  while (!condition()) std::this_thread::sleep_for(std::chrono::microseconds(100));
}

}  // namespace

void catch_signal(int number, int flags) {
  struct sigaction action {};
  action.sa_handler = count_signal;
  action.sa_flags = flags;
  must(sigaction(number, &action, nullptr), "sigaction");
}

void log_kill(int target, int signal) {
  Event("kill").with("signal", signal).with("target_pid", target).log();
  Event("signal").anywhere_in(target).with("signal", signal).with("sender_pid", getpid()).log();
}

Thread::Thread(const std::function<void()>& work)
    : thread_([this, work, parent = episode(), salt = between(1, 1 << 20)] {
        enter(parent, salt);
        signal_count = &signals_handled_;
        tid_ = gettid();
        work();
      }) {}

void Thread::await_blocked_on(int fd) const {
  until([&] { return tid_ != 0; });
  until([&] {
    // The file says "running", or gives the call's number and then its arguments.
    std::ifstream file("/proc/self/task/" + std::to_string(tid_) + "/syscall");
    must(file ? 0 : -1, "a thread that should block has ended");
    long call = -1;
    unsigned long argument = 0;
    return file >> call >> std::hex >> argument && call >= 0 && argument == static_cast<unsigned long>(fd);
  });
}

void Thread::signal(int number) const {
  const int before = signals_handled_;
  must(tgkill(getpid(), tid_, number), "tgkill");
  log_kill(getpid(), number);
  until([&] { return signals_handled_ != before; });
}

}  // namespace generator
