#include "client/launch/executable.h"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cstdlib>
#include <filesystem>

#include "base/text.h"
#include "proto/socket.h"

namespace riarc::cli {
namespace {

constexpr int kExitCannotRun = 126;
constexpr int kExitNotFound = 127;

bool is_path(const std::string& name) {
  return name.find('/') != std::string::npos;
}

std::vector<std::string> places_to_look(const std::string& name) {
  if (is_path(name)) return {name};
  const char* variable = std::getenv("PATH");
  std::string_view rest =
      variable != nullptr ? variable : "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
  std::vector<std::string> places;
  for (;;) {
    const std::string_view folder = rest.substr(0, rest.find(':'));
    places.push_back(std::string(folder.empty() ? "." : folder) + '/' + name);
    if (folder.size() == rest.size()) return places;
    rest.remove_prefix(folder.size() + 1);
  }
}

// A program for another machine also fails with ENOEXEC, and must not be given to the shell as a script.
bool looks_like_script(const char* path) {
  const proto::Fd file(open(path, O_RDONLY | O_CLOEXEC));
  std::array<char, 128> start{};
  const ssize_t size = read(file.get(), start.data(), start.size());
  if (size < 0) return false;
  const std::string_view text(start.data(), size);
  return !text.starts_with("\177ELF") && text.substr(0, text.find('\n')).find('\0') == std::string_view::npos;
}

}  // namespace

User find_user(const std::string& name) {
  const passwd* entry = getpwnam(name.c_str());
  uid_t number = 0;
  const auto [end, error] = std::from_chars(name.data(), name.data() + name.size(), number);
  // To the kernel, -1 means "leave it as it is".
  const bool is_number = error == std::errc{} && *end == '\0' && number != static_cast<uid_t>(-1);
  if (entry == nullptr && is_number) entry = getpwuid(number);
  if (entry == nullptr && is_number) return {std::to_string(number), "/", number, number, {number}};
  if (entry == nullptr)
    throw Error("there is no user " + quote(name),
                "Give --user a number, or a name that `getent passwd` knows.");
  User user{entry->pw_name, entry->pw_dir, entry->pw_uid, entry->pw_gid, std::vector<gid_t>(1)};
  int count = 1;
  while (getgrouplist(user.name.c_str(), user.gid, user.groups.data(), &count) < 0) user.groups.resize(count);
  user.groups.resize(count);
  return user;
}

Executable::Executable(std::vector<std::string> argv, std::optional<User> user)
    : argv_(std::move(argv)), user_(std::move(user)), candidates_(places_to_look(argv_.at(0))) {
  for (char** entry = environ; *entry != nullptr; ++entry) environment_.emplace_back(*entry);
  if (user_) {
    std::erase_if(environment_, [](const std::string& entry) {
      return entry.starts_with("HOME=") || entry.starts_with("USER=") || entry.starts_with("LOGNAME=");
    });
    environment_.insert(environment_.end(),
                        {"HOME=" + user_->home, "USER=" + user_->name, "LOGNAME=" + user_->name});
  }
  argv_pointers_.push_back(shell_.data());
  for (std::string& argument : argv_) argv_pointers_.push_back(argument.data());
  argv_pointers_.push_back(nullptr);
  for (std::string& entry : environment_) environment_pointers_.push_back(entry.data());
  environment_pointers_.push_back(nullptr);
}

Program Executable::program() const {
  const auto found = std::ranges::find_if(
      candidates_, [](const std::string& path) { return access(path.c_str(), X_OK) == 0; });
  const std::string& file = found != candidates_.end() ? *found : argv_.front();
  std::error_code ignored;
  return {std::filesystem::canonical(file, ignored), file, std::string(base_name(file)), argv_,
          user_ ? user_->uid : getuid()};
}

ExecFailure Executable::exec() noexcept {
  if (user_ && (setgroups(user_->groups.size(), user_->groups.data()) != 0 || setgid(user_->gid) != 0 ||
                setuid(user_->uid) != 0)) {
    return {ExecFailure::Stage::kUser, errno};
  }
  const bool searching = !is_path(argv_[0]);
  ExecFailure failure{ExecFailure::Stage::kLookup, ENOENT};
  for (std::string& path : candidates_) {
    struct stat status {};
    const int error = stat(path.c_str(), &status) != 0 ? errno : S_ISDIR(status.st_mode) ? EISDIR : 0;
    if (error == 0) {
      failure = {ExecFailure::Stage::kExec, exec_file(path)};
      if (failure.error != EACCES) break;  // a later folder may have one that we may run
    } else if (!searching) {
      failure.error = error;
    }
  }
  return failure;
}

// Returns the errno value.
int Executable::exec_file(std::string& path) noexcept {
  execve(path.c_str(), &argv_pointers_[1], environment_pointers_.data());
  if (errno != ENOEXEC) return errno;
  if (looks_like_script(path.c_str())) {
    argv_pointers_[1] = path.data();
    execve(shell_.c_str(), argv_pointers_.data(), environment_pointers_.data());
  }
  return ENOEXEC;
}

void Executable::raise(const ExecFailure& failure) const {
  if (failure.stage == ExecFailure::Stage::kUser) {
    throw os_error("cannot become the user " + quote(user_->name), failure.error, "--user needs root.");
  }
  const std::string action = "cannot run " + quote(argv_[0]);
  if (failure.error != ENOENT && failure.error != ENOTDIR) {
    const bool denied = failure.error == EACCES;
    throw ExitError(kExitCannotRun, os_error(action, failure.error,
                                             denied ? "Check its mode (chmod +x), and that of its folders."
                                                    : "Name a program or script that this machine can run."));
  }
  if (failure.stage == ExecFailure::Stage::kExec) {
    throw ExitError(kExitNotFound, Error(action + ": its interpreter is not found",
                                         "Check its #! line, which must not end in a carriage return."));
  }
  const bool pasted = argv_.size() == 1 && argv_[0].find(' ') != std::string::npos;
  throw ExitError(kExitNotFound, Error(action + ": command not found",
                                       pasted ? "For a shell's command line, write: -- sh -c '...'"
                                              : "Check its spelling, and PATH."));
}

}  // namespace riarc::cli
