#include "store/folder.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <array>
#include <filesystem>
#include <sstream>

#include "base/error.h"
#include "base/text.h"

namespace riarc::store {
namespace {

constexpr int kReservedIdsVersion = 1;
constexpr const char* kOtherFolder = "Choose another folder with --state-dir.";

proto::Fd open_private(const std::string& path, int flags) {
  return proto::Fd(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | flags, 0600));
}

}  // namespace

StateFolder::StateFolder(const std::string& path)
    : database_(std::filesystem::absolute(path) / "verdicts.db") {
  // A failure is ignored here, because taking the lock then fails and reports the cause.
  std::error_code ignored;
  if (std::filesystem::create_directories(path, ignored)) chmod(path.c_str(), 0700);
  lock_ = open_private(path + "/lock", O_NOFOLLOW);
  struct stat status {};
  if (!lock_ || flock(lock_.get(), LOCK_EX | LOCK_NB) != 0 || fstat(lock_.get(), &status) != 0) {
    const int number = errno;
    if (number == EWOULDBLOCK) throw Error("another daemon is already using " + escape(path), kOtherFolder);
    throw os_error("cannot use the state folder " + escape(path), number, kOtherFolder);
  }
  last_alive_unix_ns_ = status.st_mtim.tv_sec * 1'000'000'000;
  if (access(database_.c_str(), R_OK | W_OK) != 0 && errno != ENOENT) {
    const int number = errno;
    throw os_error("cannot use " + escape(database_), number, "Give it to the user that riarcd runs as.");
  }
}

// SQLite gives its other files this one's mode. Closing a descriptor of an existing file would drop its
// locks.
std::string StateFolder::database() const {
  if (!open_private(database_, O_EXCL) && errno != EEXIST) throw os_error("cannot make the file", errno);
  return database_;
}

std::string StateFolder::set_aside() const {
  std::string name;
  for (int number = 1; name.empty() || access(name.c_str(), F_OK) == 0; ++number)
    name = fmt::format("{}.damaged-{}", database_, number);
  // The log goes first, so that a new database never meets the old one's.
  for (const char* suffix : {"-wal", "-shm", ""}) {
    if (rename((database_ + suffix).c_str(), (name + suffix).c_str()) != 0 && errno != ENOENT)
      throw os_error("cannot set the damaged store aside", errno);
  }
  return name;
}

ReservedIds StateFolder::read_reserved_ids() const {
  std::array<char, 128> text{};
  if (pread(lock_.get(), text.data(), text.size() - 1, 0) < 0) return {};
  std::istringstream words(text.data());
  int version = 0;
  ReservedIds reserved_ids;
  words >> version >> reserved_ids.verdict >> reserved_ids.watch >> reserved_ids.process;
  const bool plausible = (reserved_ids.verdict | reserved_ids.watch | reserved_ids.process) >> 53U == 0;
  return words && version == kReservedIdsVersion && plausible ? reserved_ids : ReservedIds{};
}

void StateFolder::write_reserved_ids(const ReservedIds& reserved_ids) const {
  const std::string text = fmt::format("{} {:20} {:20} {:20}\n", kReservedIdsVersion, reserved_ids.verdict,
                                       reserved_ids.watch, reserved_ids.process);
  std::ignore = pwrite(lock_.get(), text.data(), text.size(), 0);
}

}  // namespace riarc::store
