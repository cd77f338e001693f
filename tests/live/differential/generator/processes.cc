// Children, their descriptors, and signals.
#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>

#include "tests/live/differential/generator/children.h"
#include "tests/live/differential/generator/connections.h"
#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/thread.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

[[noreturn]] void exec_with(std::vector<End> ends) {
  std::ranges::sort(ends, {}, &End::fd);
  for (const End& end : ends) {
    if (one_in(3)) continue;
    choose({"close-on-exec"});
    must(one_in(2) ? fcntl(end.fd, F_SETFD, FD_CLOEXEC) : close_range(end.fd, end.fd, CLOSE_RANGE_CLOEXEC),
         "mark");
    end.closed();
  }
  const std::string path = std::filesystem::read_symlink("/proc/self/exe");
  Event("exec").with("path", path).log();
  log_exit(0);
  must(execl(path.c_str(), path.c_str(), "--exit", nullptr), "exec");
  _exit(1);
}

void use_inherited(Pair& pair) {
  // The parent keeps its own descriptors until this process has ended.
  ++pair.client.state->descriptors;
  ++pair.server.state->descriptors;
  for (int left = between(1, 4); left > 0; --left) one_in(2) ? transmit(pair.client) : receive(pair.server);
  const std::string_view ending = choose({"child closes", "child exits", "child execs"});
  if (ending == "child closes") pair.close();
  if (ending != "child execs") return;
  const Pair own = open_pipe();
  exec_with({pair.client, pair.server, own.client, own.server, own.client.copy_at(dup(own.client.fd))});
}

void send_signal(int child, int number) {
  const std::string_view call = choose({"kill", "tkill", "tgkill", "sigqueue", "pidfd_send_signal"});
  long result = 0;
  if (call == "kill") result = kill(child, number);
  if (call == "tkill") result = syscall(SYS_tkill, child, number);
  if (call == "tgkill") result = tgkill(child, child, number);
  if (call == "sigqueue") result = sigqueue(child, number, {});
  if (call == "pidfd_send_signal") {
    const int pidfd = static_cast<int>(must(syscall(SYS_pidfd_open, child, 0), "pidfd_open"));
    result = syscall(SYS_pidfd_send_signal, pidfd, number, nullptr, 0);
    close(pidfd);
  }
  if (result != 0 && errno == EAGAIN) choose({"refused signal"});
  result == 0 && number != 0 ? log_kill(child, number) : no_event();
}

void stop_and_continue(int child) {
  int status = 0;
  siginfo_t info{};
  send_signal(child, SIGSTOP);
  must(one_in(2) ? waitpid(child, one_in(2) ? &status : nullptr, WUNTRACED)
                 : waitid(P_PID, child, &info, WSTOPPED | WEXITED),
       "wait");
  send_signal(child, SIGCONT);
  must(one_in(2) ? waitpid(child, &status, WCONTINUED) : waitid(P_ALL, 0, &info, WCONTINUED | WEXITED),
       "wait");
  no_event();
}

void start_sibling() {
  const long sibling = must(syscall(SYS_clone, CLONE_PARENT | SIGCHLD, 0, 0, 0, 0), "clone");
  if (sibling != 0) return Event("fork").with("child_pid", sibling).with("sibling", 1).log();
  log_exit(7);
  _exit(7);
}

}  // namespace

void share_with_child() {
  Pair pair = open_stream();
  reap(start_child([&] { use_inherited(pair); }));
  receive(pair.server);
  pair.close();
}

void signal_child() {
  const Pair pair = open_stream();
  catch_signal(SIGRTMIN);
  const int child = start_child([] {
    while (true) pause();
  });
  // The child holds this end until it is killed.
  ++pair.client.state->descriptors;
  pair.client.close();

  for (int left = between(1, 6); left > 0; --left) {
    const std::string_view step = choose({"queued signal", "queued signal", "no signal", "invalid signal",
                                          "full signal queue", "stop", "nothing to reap"});
    const rlimit none{0, 0};
    if (step == "full signal queue") must(prlimit(child, RLIMIT_SIGPENDING, &none, nullptr), "prlimit");
    if (step == "queued signal" || step == "full signal queue") send_signal(child, SIGRTMIN);
    if (step == "no signal") send_signal(child, 0);
    if (step == "invalid signal") send_signal(child, 1000);
    if (step == "stop") stop_and_continue(child);
    siginfo_t info{};
    if (step == "nothing to reap")
      must(one_in(2) ? waitpid(child, nullptr, WNOHANG) : waitid(P_PID, child, &info, WEXITED | WNOHANG),
           "wait");
  }
  const int fatal = one_in(2) ? SIGKILL : SIGTERM;
  send_signal(child, fatal);
  Event("exit").anywhere_in(child).with("signal", fatal).with("code", "").log();
  reap(child);
  receive(pair.server);
  pair.server.close();
}

void lose_track_of_children() {
  const std::string_view way = choose({"SIGCHLD ignored", "SA_NOCLDWAIT", "CLONE_PARENT"});
  if (way == "CLONE_PARENT") {
    start_child(start_sibling);
    for (int left = 2; left > 0; --left)
      Event("reap").with("child_pid", must(wait(nullptr), "wait")).with("discarded", "0").log();
    return;
  }
  struct sigaction action {};
  action.sa_handler = way == "SIGCHLD ignored" ? SIG_IGN : SIG_DFL;
  action.sa_flags = way == "SA_NOCLDWAIT" ? SA_NOCLDWAIT : 0;
  must(sigaction(SIGCHLD, &action, nullptr), "sigaction");
  for (int left = between(1, 3); left > 0; --left)
    Event("reap").anywhere_in(getpid()).with("child_pid", start_child([] {})).with("discarded", 1).log();
  must(-1 - wait(nullptr), "a call that must fail");
  std::signal(SIGCHLD, SIG_DFL);
}

void catch_broken_pipe() {
  Pair pair = one_in(2) ? open_pipe() : open_socketpair(SOCK_STREAM);
  pair.server.close();
  catch_signal(SIGPIPE);
  const int flags = !pair.client.is_pipe() && one_in(2) ? MSG_NOSIGNAL : 0;
  transmit(pair.client, {.flags = flags, .bytes = 1});
  if (flags == 0) Event("signal").anywhere_in(getpid()).with("signal", SIGPIPE).with("sender_pid", "0").log();
  std::signal(SIGPIPE, SIG_IGN);
  pair.client.close();
}

}  // namespace generator
