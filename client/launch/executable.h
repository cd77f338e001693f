// A command made ready for exec, so that the exec itself needs no memory and no lock.
//
// It is found and run as a shell would: along PATH, and with /bin/sh if it is a script without "#!".
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "base/error.h"
#include "event/event.h"

namespace riarc::cli {

struct User {
  std::string name;
  std::string home;
  uid_t uid = 0;
  gid_t gid = 0;
  std::vector<gid_t> groups;
};

// By name, or else by number. A number with no entry gets the group of that number. Throws Error.
User find_user(const std::string& name);

// An Error that has an exit status of its own.
class ExitError : public Error {
 public:
  ExitError(int status, const Error& error) : Error(error), status_(status) {}

  int status() const { return status_; }

 private:
  int status_;
};

// Plain data, so that a forked child can send it to its parent.
struct ExecFailure {
  enum class Stage : int { kUser, kLookup, kExec };

  Stage stage = Stage::kLookup;
  int error = 0;
};

class Executable {
 public:
  // As `user`, the command gets that user's groups, HOME, USER and LOGNAME.
  explicit Executable(std::vector<std::string> argv, std::optional<User> user = {});
  Executable(const Executable&) = delete;
  Executable& operator=(const Executable&) = delete;

  // What the exec will most likely start.
  Program program() const;

  // Becomes the command, or returns why not. Async-signal-safe.
  ExecFailure exec() noexcept;
  // Throws ExitError with a shell's 126 or 127, or Error if the user could not be changed.
  [[noreturn]] void raise(const ExecFailure& failure) const;

 private:
  int exec_file(std::string& path) noexcept;

  std::vector<std::string> argv_;
  std::optional<User> user_;
  std::vector<std::string> environment_;
  std::vector<std::string> candidates_;
  std::string shell_ = "/bin/sh";
  std::vector<char*> argv_pointers_;  // the shell, then the command's own
  std::vector<char*> environment_pointers_;
};

}  // namespace riarc::cli
