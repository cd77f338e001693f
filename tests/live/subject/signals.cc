// The ways in which signals are sent and taken.
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <csignal>
#include <ctime>

#include "tests/live/subject/subject.h"

namespace subject {
namespace {

sigset_t block_all_but_sigchld() {
  sigset_t signals;
  sigfillset(&signals);
  sigdelset(&signals, SIGCHLD);
  must(sigprocmask(SIG_BLOCK, &signals, nullptr));
  return signals;
}

}  // namespace

SCENARIO(signals) {
  const sigset_t blocked = block_all_but_sigchld();
  const pid_t child = spawn([&] {
    const int fd = must(signalfd(-1, &blocked, 0));
    for (int i = 0; i < 4; ++i) get(fd, sizeof(signalfd_siginfo));
  });
  must(kill(child, 0));
  must(kill(child, SIGUSR1));
  must(tgkill(child, child, SIGUSR2));
  must(sigqueue(child, SIGHUP, {}));
  must(syscall(SYS_pidfd_send_signal, must(syscall(SYS_pidfd_open, child, 0)), SIGTERM, nullptr, 0));
  reap(child);
}

// The timers fire while both processes spend their time inside kill.
SCENARIO(timers) {
  const sigset_t blocked = block_all_but_sigchld();
  const pid_t child = spawn([&] {
    const auto spin_until_signal = [&] {
      const timespec no_wait{};
      while (sigtimedwait(&blocked, nullptr, &no_wait) < 0) kill(getpid(), 0);
    };
    const itimerval soon{.it_value = {.tv_usec = 2000}};
    must(setitimer(ITIMER_REAL, &soon, nullptr));
    spin_until_signal();
    sigevent event{.sigev_signo = SIGUSR1, .sigev_notify = SIGEV_SIGNAL};
    timer_t timer{};
    must(timer_create(CLOCK_MONOTONIC, &event, &timer));
    const itimerspec shortly{.it_value = {.tv_nsec = 2'000'000}};
    must(timer_settime(timer, 0, &shortly, nullptr));
    spin_until_signal();
  });
  while (must(waitpid(child, nullptr, WNOHANG)) == 0) kill(getpid(), 0);

  const Ends broken = make_pipe();
  close(broken.in);
  check(write(broken.out, "x", 1) < 0);
}

}  // namespace subject
