#include "store/folder.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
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
    : path_(path), database_(std::filesystem::absolute(path) / "verdicts.db") {
  lock();
  if (access(database_.c_str(), R_OK | W_OK) != 0 && errno != ENOENT) {
    const int number = errno;
    throw os_error("cannot use " + escape(database_), number, "Give it to the user that riarcd runs as.");
  }
}

void StateFolder::lock() {
  // A failure is ignored here, because taking the lock then fails and reports the cause.
  std::error_code ignored;
  if (std::filesystem::create_directories(path_, ignored)) chmod(path_.c_str(), 0700);
  proto::Fd file = open_private(path_ + "/lock", O_NOFOLLOW);
  struct stat status {};
  if (!file || flock(file.get(), LOCK_EX | LOCK_NB) != 0 || fstat(file.get(), &status) != 0) {
    const int number = errno;
    if (number == EWOULDBLOCK) throw Error("another daemon is already using " + escape(path_), kOtherFolder);
    throw os_error("cannot use the state folder " + escape(path_), number, kOtherFolder);
  }
  if (!lock_) last_alive_unix_ns_ = status.st_mtim.tv_sec * 1'000'000'000;
  lock_ = std::move(file);
  lock_id_ = {status.st_dev, status.st_ino};
}

std::optional<StateFolder::FileId> StateFolder::id_of(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return FileId{status.st_dev, status.st_ino};
}

void StateFolder::note_open_files() {
  for (const std::string& path : {database_, database_ + "-wal"}) {
    if (const auto id = id_of(path)) open_files_[path] = id;
  }
}

bool StateFolder::is_intact() const {
  return id_of(path_ + "/lock") == lock_id_ &&
         std::ranges::all_of(open_files_, [](const auto& file) { return id_of(file.first) == file.second; });
}

void StateFolder::lock_again() {
  if (id_of(path_ + "/lock") != lock_id_) lock();
}

std::string StateFolder::make_empty_copy() const {
  std::string copy = database_ + ".copy";
  if (!open_private(copy, O_TRUNC | O_NOFOLLOW)) throw os_error("cannot make " + escape(copy), errno);
  return copy;
}

std::string StateFolder::install_copy() {
  const std::string copy = database_ + ".copy";
  if (fsync(open_private(copy, 0).get()) != 0) throw os_error("cannot write " + escape(copy), errno);
  std::error_code absent;
  const bool foreign = std::filesystem::file_size(database_, absent) > 0 && !absent &&
                       id_of(database_) != open_files_[database_];
  std::string other = foreign ? set_aside() : "";
  for (const char* suffix : {"-wal", "-shm"}) unlink((database_ + suffix).c_str());
  if (rename(copy.c_str(), database_.c_str()) != 0) throw os_error("cannot make " + escape(database_), errno);
  forget_open_files();
  return other;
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
