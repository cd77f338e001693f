#include "client/launch/run_waiter.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>

#include <array>
#include <cerrno>

#include "base/error.h"

namespace riarc::cli {

RunWaiter::RunWaiter() : wakes_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (!wakes_) throw os_error("cannot make an eventfd", errno);
  sigemptyset(&stop_signals_);
}

void RunWaiter::catch_signals() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&stop_signals_, number);
  }
  // Writing a warning must not kill riarc, nor stop it once the command has taken the terminal.
  for (const int number : {SIGPIPE, SIGXFSZ, SIGTTOU}) std::signal(number, SIG_IGN);
  sigset_t caught = stop_signals_;
  sigaddset(&caught, SIGCHLD);
  pthread_sigmask(SIG_BLOCK, &caught, nullptr);
  signals_ = proto::Fd(signalfd(-1, &caught, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!signals_) throw os_error("cannot make a signalfd", errno);
}

void RunWaiter::release_signals() {
  take_signals();
  pthread_sigmask(SIG_UNBLOCK, &stop_signals_, nullptr);
}

void RunWaiter::wake() const {
  eventfd_write(wakes_.get(), 1);
}

int RunWaiter::wait(std::optional<std::chrono::milliseconds> limit) const {
  std::array<pollfd, 2> sources{
      {{.fd = signals_.get(), .events = POLLIN}, {.fd = wakes_.get(), .events = POLLIN}}};
  poll(sources.data(), sources.size(), limit ? static_cast<int>(limit->count()) : -1);
  eventfd_t count = 0;
  eventfd_read(wakes_.get(), &count);
  return take_signals();
}

int RunWaiter::take_signals() const {
  int stop = 0;
  for (signalfd_siginfo info{}; read(signals_.get(), &info, sizeof info) == sizeof info;) {
    if (info.ssi_signo != SIGCHLD) stop = static_cast<int>(info.ssi_signo);
  }
  return stop;
}

}  // namespace riarc::cli
