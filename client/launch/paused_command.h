// A child process that waits, just before its exec, until tracing is on.
//
// Unless it is released it never runs the command, even if riarc is killed. It has the signal mask,
// dispositions and descriptors that riarc had when it was made. So make it before any thread: a descriptor
// that another thread has open at that moment could reach the command.
#pragma once

#include <sys/types.h>

#include <optional>

#include "client/launch/executable.h"
#include "proto/socket.h"

namespace riarc::cli {

class PausedCommand {
 public:
  explicit PausedCommand(Executable& executable);
  PausedCommand(const PausedCommand&) = delete;
  PausedCommand& operator=(const PausedCommand&) = delete;
  // A command that runs is left running.
  ~PausedCommand();

  pid_t pid() const { return pid_; }
  // Returns once the exec is done, or throws as Executable::raise(). After a failure the child stays until
  // this object goes.
  void release();

  // Collects the child if it has ended. Its status is as a shell gives it.
  std::optional<int> poll_status();
  int wait_status();

 private:
  void reap(int flags);

  Executable& executable_;
  proto::Fd gate_;  // open until the exec
  pid_t pid_ = 0;
  std::optional<int> status_;
};

}  // namespace riarc::cli
