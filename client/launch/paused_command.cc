#include "client/launch/paused_command.h"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <utility>

#include "base/error.h"

namespace riarc::cli {
namespace {

constexpr int kExitNeverRan = 125;

// False at the end of the stream.
template <typename Value>
bool receive_value(int gate, Value& value) {
  return TEMP_FAILURE_RETRY(recv(gate, &value, sizeof value, MSG_WAITALL)) == sizeof value;
}

// They were given to riarc, for tracing. The kernel drops an ambient capability along with the inheritable
// one.
void drop_inherited_capabilities() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  if (syscall(SYS_capget, &header, sets.data()) != 0) _exit(kExitNeverRan);
  std::uint32_t any = 0;
  for (__user_cap_data_struct& set : sets) any |= std::exchange(set.inheritable, 0);
  if (any != 0 && syscall(SYS_capset, &header, sets.data()) != 0) _exit(kExitNeverRan);
}

[[noreturn]] void wait_at_gate(int gate, Executable& executable) {
  drop_inherited_capabilities();
  char go = 0;
  if (receive_value(gate, go)) {
    const ExecFailure failure = executable.exec();
    send(gate, &failure, sizeof failure, MSG_NOSIGNAL);
    receive_value(gate, go);
  }
  _exit(kExitNeverRan);
}

}  // namespace

PausedCommand::PausedCommand(Executable& executable) : executable_(executable) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw os_error("cannot start the command", errno);
  }
  gate_ = proto::Fd(ends[0]);
  const proto::Fd childs_end(ends[1]);
  pid_ = fork();
  if (pid_ < 0) throw os_error("cannot start the command", errno);
  if (pid_ == 0) {
    close(gate_.get());
    wait_at_gate(childs_end.get(), executable);
  }
  // If riarc was started with this ignored, the kernel would throw the child's status away.
  std::signal(SIGCHLD, SIG_DFL);
}

PausedCommand::~PausedCommand() {
  if (!gate_ || status_) return;
  shutdown(gate_.get(), SHUT_RDWR);
  TEMP_FAILURE_RETRY(waitpid(pid_, nullptr, 0));
}

void PausedCommand::release() {
  const char go = 1;
  send(gate_.get(), &go, sizeof go, MSG_NOSIGNAL);  // if the child was killed, its status says so
  if (ExecFailure failure; receive_value(gate_.get(), failure)) executable_.raise(failure);
  gate_ = {};
}

std::optional<int> PausedCommand::poll_status() {
  reap(WNOHANG);
  return status_;
}

int PausedCommand::wait_status() {
  reap(0);
  return status_.value();
}

void PausedCommand::reap(int flags) {
  if (status_) return;
  int status = 0;
  const auto found = TEMP_FAILURE_RETRY(waitpid(pid_, &status, flags));
  if (found < 0) throw os_error("cannot wait for the command", errno);
  if (found != 0) status_ = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

}  // namespace riarc::cli
