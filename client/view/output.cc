#include "client/view/output.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>

#include <cerrno>
#include <chrono>
#include <climits>
#include <csignal>
#include <filesystem>

#include "base/error.h"
#include "base/text.h"

namespace riarc::cli {
namespace {

// After a small batch the writer waits this long for more, so that no line has to wake it.
constexpr std::chrono::milliseconds kGatherTime{2};
constexpr std::size_t kSmallBatchBytes = std::size_t{64} << 10U;

// Returns 0 or the errno value.
int write_all(int fd, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(written);
    } else if (errno == EAGAIN) {  // the command shares the descriptor, and has made it non-blocking
      pollfd writable{.fd = fd, .events = POLLOUT};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

// A pipe keeps writes of up to PIPE_BUF whole, so the command's own output cannot land inside a line.
int write_shared_pipe(int fd, std::string_view lines) {
  while (!lines.empty()) {
    std::size_t end = lines.rfind('\n', PIPE_BUF - 1);
    if (end == std::string_view::npos) end = std::min(lines.find('\n'), lines.size() - 1);
    if (const int error = write_all(fd, lines.substr(0, end + 1))) return error;
    lines.remove_prefix(end + 1);
  }
  return 0;
}

}  // namespace

void print(std::string_view text) {
  if (const int error = write_all(STDOUT_FILENO, text))
    throw os_error("cannot write to standard output", error);
}

void print_error(std::string_view cause, std::string_view remedy) {
  if (cause.ends_with('\n')) cause.remove_suffix(1);
  std::string text = fmt::format("{} {}\n", Style::of(STDERR_FILENO).paint(Colour::kRed, "riarc:"), cause);
  if (!remedy.empty()) text += fmt::format("  {}\n", remedy);
  print_to_stderr(text);
}

std::string warning_text(std::string_view text) {
  return fmt::format("{} {}\n", Style::of(STDERR_FILENO).paint(Colour::kYellow, "riarc: warning:"), text);
}

void print_warning(std::string_view text) {
  print_to_stderr(warning_text(text));
}

void print_to_stderr(std::string_view lines) {
  write_all(STDERR_FILENO, lines);
}

void refuse_overwriting(std::string_view option, const std::string& path, std::string_view what,
                        const std::vector<std::string>& others) {
  namespace fs = std::filesystem;
  std::error_code unknown;
  if (path.empty() || fs::is_character_file(path, unknown)) return;
  // For a file that is yet to be made.
  const auto place = [&](const std::string& name) {
    return fs::weakly_canonical(fs::absolute(name, unknown), unknown);
  };
  for (const std::string& other : others) {
    if (!fs::equivalent(path, other, unknown) && (place(path).empty() || place(path) != place(other)))
      continue;
    throw Error(fmt::format("{} would overwrite {} {}", option, what, escape(other)),
                fmt::format("Give {} another file.", option));
  }
}

Output::Output(const std::string& path, int standard_stream)
    : name_(standard_stream == STDOUT_FILENO ? "standard output" : "standard error"),
      standard_stream_(standard_stream) {
  if (!path.empty()) {
    name_ = escape(path);
    file_ = proto::Fd(open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_NOCTTY | O_CLOEXEC, 0600));
    if (const int error = errno; !file_)
      throw os_error("cannot write to " + name_, error, "Give another file.");
  }
  style_ = Style::of(fd());

  // With every signal blocked, a closed pipe or a file size limit is an error and not a death.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  writer_ = std::thread([this] { drain(); });
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

Output::~Output() {
  join();
}

void Output::replace_file() {
  const std::lock_guard lock(mutex_);
  // A pipe or a device cannot be truncated, and need not be.
  if (file_ && !replaced_.exchange(true) && ftruncate(file_.get(), 0) != 0 && errno != EINVAL) error_ = errno;
}

void Output::write(std::string_view lines) {
  if (!replaced_) replace_file();
  std::unique_lock lock(mutex_);
  emptied_.wait(lock, [this] { return queue_.size() < kMaxQueuedBytes || closing_; });
  if (error_ != 0 || closing_) return;
  queue_ += lines;
  if (std::exchange(idle_, false)) filled_.notify_one();
}

void Output::close() {
  replace_file();
  join();
  // A network file system may report a failed write only now.
  if (file_ && ::close(file_.release()) != 0 && error_ == 0) error_ = errno;
  if (error_ != 0) throw os_error("cannot write to " + name_, error_, "The report is incomplete.");
}

void Output::drain() {
  struct stat status {};
  const bool shared_pipe = !file_ && fstat(fd(), &status) == 0 && S_ISFIFO(status.st_mode);
  std::string batch;
  std::unique_lock lock(mutex_);
  while (!queue_.empty() || !closing_) {
    if (queue_.empty()) {
      idle_ = true;
      filled_.wait(lock);
      continue;
    }
    batch.clear();
    batch.swap(queue_);
    emptied_.notify_all();
    if (error_ != 0) continue;
    lock.unlock();
    const int error = shared_pipe ? write_shared_pipe(fd(), batch) : write_all(fd(), batch);
    lock.lock();
    error_ = error;
    if (batch.size() < kSmallBatchBytes) filled_.wait_for(lock, kGatherTime, [this] { return closing_; });
  }
}

void Output::join() {
  if (!writer_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  filled_.notify_one();
  writer_.join();
}

}  // namespace riarc::cli
