#include "source/recording/recorder.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include "base/signals_blocked.h"
#include "base/text.h"
#include "source/recording/input.h"

namespace riarc::source {
namespace {

constexpr mode_t kOwnerOnly = 0600;

}  // namespace

Recorder::Recorder(const std::string& path, std::int64_t epoch_ns, std::size_t max_queued_bytes,
                   Replace replace)
    : name_(escape(path)),
      epoch_ns_(epoch_ns),
      max_queued_bytes_(max_queued_bytes),
      file_(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY, kOwnerOnly)) {
  struct stat status {};
  if (!file_ || fstat(file_.get(), &status) != 0) throw os_error("cannot record to " + name_, errno);
  if (isatty(file_.get()) != 0) throw Error("cannot record to " + name_ + ": it is a terminal");
  if (replace == Replace::kNow || !S_ISREG(status.st_mode) || status.st_size == 0) {
    start_file();
  } else if (fchmod(file_.get(), status.st_mode) != 0) {  // changes nothing, but shows that it can be done
    throw os_error("cannot make " + name_ + " an empty, private file", errno);
  }
}

// An old file is emptied only once it is private. A pipe or a device keeps its mode.
void Recorder::start_file() {
  started_ = true;
  struct stat status {};
  if (fstat(file_.get(), &status) == 0 && S_ISREG(status.st_mode) &&
      (fchmod(file_.get(), kOwnerOnly) != 0 || ftruncate(file_.get(), 0) != 0))
    throw os_error("cannot make " + name_ + " an empty, private file", errno);
  const SignalsBlocked blocked;
  int number = 0;
  // Written on a short-lived thread, so that a SIGXFSZ or SIGPIPE from the write ends with that thread.
  std::thread([&] { number = write_all(file_, BlockPacker::preamble()); }).join();
  if (number != 0) throw os_error("cannot record to " + name_, number);
  writer_ = std::thread([this] { drain(); });
}

void Recorder::replace_file() {
  try {
    if (!started_) start_file();
  } catch (const Error& error) {
    const std::lock_guard lock(mutex_);
    failure_ = error.what();
  }
}

Recorder::~Recorder() {
  join();
}

template <typename Write>
void Recorder::append(Write write) {
  const std::lock_guard lock(mutex_);
  if (closing_ || !failure_.empty()) return;
  const bool first = block_.size() == 0;
  write();
  const bool full = block_.size() >= format::kBlockBytes;
  if (full) seal();
  if (first || full) changed_.notify_one();
}

void Recorder::begin(const Capture& capture, const std::string& label) {
  append([&] { block_.header({.epoch_ns = epoch_ns_, .capture = capture, .label = label}); });
}

void Recorder::root(ProcessId process, Pid pid) {
  append([&] { block_.root(process, pid); });
}

void Recorder::event(const Event& event) {
  append([&] { block_.event(event); });
}

void Recorder::settled(std::uint64_t time_ns) {
  append([&] { block_.settled(time_ns); });
}

void Recorder::seal() {
  queued_bytes_ += queue_.emplace_back(block_.take()).size();
  if (queued_bytes_ > max_queued_bytes_)
    failure_ = fmt::format("writing fell more than {} KiB behind the events", max_queued_bytes_ >> 10U);
}

void Recorder::drain() {
  std::unique_lock lock(mutex_);
  const auto due = [this] { return closing_ || !queue_.empty(); };
  for (;;) {
    changed_.wait(lock, [&] { return due() || block_.size() > 0; });
    changed_.wait_for(lock, kFlushInterval, due);
    if (queue_.empty() && block_.size() == 0) return;
    if (queue_.empty()) seal();
    const std::string records = std::move(queue_.front());
    queue_.pop_front();
    queued_bytes_ -= records.size();
    lock.unlock();
    std::string failure = store(records);
    lock.lock();
    if (failure.empty()) continue;
    failure_ = std::move(failure);
    queue_.clear();
    return;
  }
}

// Returns what went wrong, if anything.
std::string Recorder::store(std::string_view records) {
  try {
    const int number = write_all(file_, packer_.pack(records));
    return number != 0 ? std::generic_category().message(number) : "";
  } catch (const std::exception& error) {
    return error.what();
  }
}

void Recorder::join() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  changed_.notify_one();
  if (writer_.joinable()) writer_.join();
}

void Recorder::close() {
  replace_file();
  append([&] { block_.finish(); });
  join();
  // Some file systems tell of a full disk only now. A pipe has nothing to sync.
  if (failure_.empty() && fdatasync(file_.get()) != 0 && errno != EINVAL && errno != EROFS)
    failure_ = std::generic_category().message(errno);
  if (failure_.empty()) return;
  throw Error(
      fmt::format("the recording {} was cut short: {}", name_, failure_),
      "It can be replayed up to the cut. Record to a disk with more room or speed, or lower --payload.");
}

}  // namespace riarc::source
