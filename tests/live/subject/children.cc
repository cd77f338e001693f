// Children that are collected in unusual ways, or by someone else.
#include <sched.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>

#include <csignal>
#include <cstring>

#include "tests/live/subject/subject.h"

namespace subject {

SCENARIO(sibling) {
  spawn([] {
    if (must(syscall(SYS_clone, CLONE_PARENT | SIGCHLD, 0, 0, 0, 0)) == 0) _exit(0);
  });
  must(wait(nullptr));
  must(wait(nullptr));
}

// The debugger's wait only passes the child on, and the kernel then discards it.
SCENARIO(debugged_and_discarded) {
  std::signal(SIGCHLD, SIG_IGN);
  const pid_t debugged = spawn([] { pause(); });
  spawn([&] {
    const long seized = ptrace(PTRACE_SEIZE, debugged, nullptr, nullptr);
    must(kill(debugged, SIGKILL));
    must(seized);
    reap(debugged);
  });
  check(wait(nullptr) < 0 && errno == ECHILD);
}

// As the first process of a pid namespace, has the kernel discard 14,000 zombies that no wait has collected.
static void leave_zombies() {
  std::signal(SIGCHLD, SIG_IGN);
  for (int batch = 0; batch < 70; ++batch) {
    spawn([] {
      std::signal(SIGCHLD, SIG_DFL);
      siginfo_t info{};
      for (int left = 200; left > 0; --left) must(waitid(P_PID, spawn([] {}), &info, WEXITED | WNOWAIT));
    });
    check(wait(nullptr) < 0);
  }
}

// One zombie waits while more others come and go than riarc remembers. It takes several namespaces for their
// pids to differ, and each lasts as long as the process that made it.
SCENARIO(old_zombie) {
  // An LRU map evicts nothing from the list of a CPU that has gone idle, so all of this stays on one.
  cpu_set_t one{};
  CPU_SET(must(sched_getcpu()), &one);
  must(sched_setaffinity(0, sizeof one, &one));
  siginfo_t info{};
  must(waitid(P_PID, spawn([] {}), &info, WEXITED | WNOWAIT));
  const Ends done = make_pipe();
  const Ends release = make_pipe();
  for (int left = 3; left > 0; --left) {
    spawn([&] {
      close(release.out);
      must(unshare(CLONE_NEWPID));
      reap(spawn(leave_zombies));
      put(done.out, "x");
      get(release.in);
    });
    get(done.in);
  }
  close(release.out);
  for (int left = 4; left > 0; --left) must(wait(nullptr));
}

// As setproctitle does: one text, written over the arguments and on into the environment.
SCENARIO(long_title) {
  const std::string title =
      std::string(program_invocation_name) + ": a title that is longer than the arguments";
  std::memcpy(program_invocation_name, title.c_str(), title.size() + 1);
  pause_at("renamed");
}

}  // namespace subject
