#include "tests/live/differential/generator/children.h"

#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/live/differential/generator/journal.h"

namespace generator {

void log_exit(int code) {
  Event("exit").anywhere_in(getpid()).with("code", code).with("signal", "").log();
}

int start_child(const std::function<void()>& work) {
  const int salt = between(1, 1 << 20);
  const int child = static_cast<int>(must(fork(), "fork"));
  if (child != 0) {
    Event("fork").with("child_pid", child).with("sibling", "0|").log();
    return child;
  }
  alarm(kWatchdogSeconds);
  // The child's names must differ from those that its parent goes on to make.
  Episode own = episode();
  own.number += kMostEpisodes;
  enter(own, salt);
  work();
  const int code = between(0, 50);
  log_exit(code);
  _exit(code);
}

void reap(int child) {
  const std::string_view call =
      choose({"wait4", "wait4 for any", "wait4 without status", "WNOHANG", "waitid", "waitid for any",
              "waitid by pidfd", "waitid without siginfo", "waitid for any without siginfo"});
  siginfo_t info{};
  int status = 0;
  if (call == "WNOHANG" || one_in(3)) {
    must(waitid(P_PID, child, &info, WEXITED | WNOWAIT), "waitid");
    no_event();
  }
  Event event("reap");
  if (call == "waitid by pidfd") {
    const int pidfd = static_cast<int>(must(syscall(SYS_pidfd_open, child, 0), "pidfd_open"));
    must(waitid(P_PIDFD, pidfd, &info, WEXITED), "waitid");
    close(pidfd);
  } else if (call.starts_with("waitid")) {
    const bool any = call.starts_with("waitid for any");
    const bool blind = call.ends_with("without siginfo");
    must(syscall(SYS_waitid, any ? P_ALL : P_PID, child, blind ? nullptr : &info, WEXITED, nullptr),
         "waitid");
    if (any && blind) event.with("_or_gap", 1);
  } else {
    const int flags = call == "WNOHANG" ? WNOHANG : between(0, 1) * WUNTRACED;
    must(wait4(call == "wait4 for any" ? -1 : child, call == "wait4 without status" ? nullptr : &status,
               flags, nullptr),
         "wait4");
  }
  event.with("child_pid", child).with("discarded", "0").log();
}

}  // namespace generator
