// The ways in which signals are sent and taken.
#include <sched.h>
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

// An interval timer and then a POSIX one, which sends SIGUSR1.
void fire_timers(int which, clockid_t clock, const std::function<void()>& take_signal) {
  const itimerval soon{.it_value = {.tv_usec = 2000}};
  must(setitimer(which, &soon, nullptr));
  take_signal();
  sigevent event{.sigev_signo = SIGUSR1, .sigev_notify = SIGEV_SIGNAL};
  timer_t timer{};
  must(timer_create(clock, &event, &timer));
  const itimerspec shortly{.it_value = {.tv_nsec = 2'000'000}};
  must(timer_settime(timer, 0, &shortly, nullptr));
  take_signal();
  must(timer_delete(timer));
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

// Timers on its own CPU time fire in the process itself, which spends that time inside kill.
SCENARIO(timers) {
  const sigset_t blocked = block_all_but_sigchld();
  reap(spawn([&] {
    fire_timers(ITIMER_PROF, CLOCK_PROCESS_CPUTIME_ID, [&] {
      const timespec no_wait{};
      while (sigtimedwait(&blocked, nullptr, &no_wait) < 0) kill(getpid(), 0);
    });
  }));

  const Ends broken = make_pipe();
  close(broken.in);
  check(write(broken.out, "x", 1) < 0);
}

// ROUNDS. The child sleeps, so its timers interrupt the parent, which is inside kill on the same CPU.
SCENARIO(timers_over_a_bystander) {
  cpu_set_t one{};
  CPU_SET(static_cast<std::size_t>(must(sched_getcpu())), &one);
  must(sched_setaffinity(0, sizeof one, &one));
  const sigset_t blocked = block_all_but_sigchld();
  const pid_t child = spawn([&] {
    for (long round = 0; round < argument(0); ++round) {
      fire_timers(ITIMER_REAL, CLOCK_MONOTONIC, [&] { must(sigwaitinfo(&blocked, nullptr)); });
    }
  });
  while (must(waitpid(child, nullptr, WNOHANG)) == 0) kill(getpid(), 0);
}

}  // namespace subject
