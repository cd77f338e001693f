// Calls that never run, because seccomp or a debugger stops them.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "tests/live/differential/generator/children.h"
#include "tests/live/differential/generator/connections.h"
#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/thread.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

// Makes this thread's calls end in `action` if their first argument is the descriptor.
bool install_filter(int fd, std::uint32_t action) {
  constexpr std::uint32_t kArgument = offsetof(seccomp_data, args);
  std::array<sock_filter, 6> code{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, kArgument),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<std::uint32_t>(fd), 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, kArgument + 4),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, action),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  }};
  const sock_fprog program{code.size(), code.data()};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

// A call with arguments that would do, had it run.
class StoppedCall {
 public:
  explicit StoppedCall(long fd) : fd_(fd) {}

  void make() {
    if (name_ == "stopped write") syscall(SYS_write, fd_, buffer_.data(), 4);
    if (name_ == "stopped read") syscall(SYS_read, fd_, buffer_.data(), 4);
    if (name_ == "stopped sendto") syscall(SYS_sendto, fd_, buffer_.data(), 4, 0, nullptr, 0);
    if (name_ == "stopped recvmsg") syscall(SYS_recvmsg, fd_, &header_, 0);
    if (name_ == "stopped connect") syscall(SYS_connect, fd_, address_.get(), address_.size);
    if (name_ == "stopped listen") syscall(SYS_listen, fd_, 1);
    if (name_ == "stopped accept") syscall(SYS_accept4, fd_, nullptr, nullptr, 0);
    if (name_ == "stopped close") syscall(SYS_close, fd_);
    if (name_ == "stopped close_range") syscall(SYS_close_range, fd_, fd_, 0);
    no_event();
  }

 private:
  long fd_;
  std::string_view name_ =
      choose({"stopped write", "stopped read", "stopped sendto", "stopped recvmsg", "stopped connect",
              "stopped listen", "stopped accept", "stopped close", "stopped close_range"});
  std::string buffer_{letters(400)};
  iovec piece_{buffer_.data(), 4};
  msghdr header_{.msg_iov = &piece_, .msg_iovlen = 1};
  Address address_ = inet_address(AF_INET, "127.0.0.1", 9);
};

void use_and_close(Pair& pair) {
  transmit(pair.client);
  receive(pair.server);
  pair.close();
}

}  // namespace

void filter_calls() {
  const std::string_view verdict = choose({"seccomp ERRNO", "seccomp ERRNO 0", "seccomp TRAP"});
  std::uint32_t action = verdict == "seccomp TRAP" ? SECCOMP_RET_TRAP : SECCOMP_RET_ERRNO;
  if (verdict == "seccomp ERRNO") action |= one_in(2) ? EPERM : ECONNREFUSED;
  Pair pair = open_stream();
  pair.client.move_aside();
  // A filter cannot be removed, so it gets a thread of its own.
  Thread([&] {
    choose({verdict});
    if (!install_filter(pair.client.fd, action)) return lacks("seccomp");
    for (int left = between(1, 5); left > 0; --left) {
      StoppedCall(pair.client.fd).make();
      if (action == SECCOMP_RET_TRAP)
        Event("signal").anywhere_in(getpid()).with("signal", SIGSYS).with("sender_pid", "0").log();
      receive(pair.server);
    }
  }).join();
  use_and_close(pair);
}

void emulate_call() {
  Pair pair = open_stream();
  StoppedCall call(pair.client.fd);
  const int child = start_child([&] {
    if (ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) != 0) return lacks("ptrace");
    const int self = getpid();
    log_kill(self, SIGSTOP);
    kill(self, SIGSTOP);
    call.make();
  });
  for (const auto request : {PTRACE_SYSEMU, PTRACE_CONT}) {
    siginfo_t info{};
    must(waitid(P_PID, child, &info, WEXITED | WSTOPPED | WNOWAIT), "waitid");
    if (info.si_code == CLD_TRAPPED) must(ptrace(request, child, nullptr, nullptr), "ptrace");
  }
  reap(child);
  use_and_close(pair);
}

}  // namespace generator
