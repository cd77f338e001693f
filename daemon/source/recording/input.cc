#include "source/recording/input.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdlib>

#include "base/text.h"

namespace riarc::source {
namespace {

constexpr const char* kSpoolRemedy = "Save the trace to a file first, or set TMPDIR to a folder with room.";

}  // namespace

int write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return errno;
    if (count > 0) bytes.remove_prefix(count);
  }
  return 0;
}

Input::Input(const std::string& path, Progress progress)
    : name_(path == "-" ? "standard input" : escape(path)),
      progress_(std::move(progress)),
      file_(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                        : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  struct stat status {};
  if (!file_ || fstat(file_.get(), &status) != 0) {
    const int number = errno;
    throw os_error(
        "cannot read " + name_, number,
        number == EACCES ? "A recording is for its owner alone. If it was made with sudo, chown it." : "");
  }
  if (!S_ISREG(status.st_mode)) return;
  start_ = lseek(file_.get(), 0, SEEK_CUR);
  size_ = std::max(status.st_size, start_) - start_;
}

void Input::fill(std::size_t count) {
  std::size_t filled = peeked_ ? buffer_.size() : 0;
  buffer_.resize(count);
  while (filled < count) {
    const ssize_t got = ::read(file_.get(), buffer_.data() + filled, count - filled);
    if (got == 0) break;
    if (got < 0 && errno != EINTR) throw os_error("cannot read " + name_, errno);
    if (got > 0) filled += got;
  }
  buffer_.resize(filled);
}

std::string_view Input::peek(std::size_t count) {
  fill(count);
  peeked_ = true;
  return buffer_;
}

std::string_view Input::read(std::size_t count) {
  fill(rewound_ ? std::min(count, *size_ - offset_) : count);
  peeked_ = false;
  offset_ += buffer_.size();
  if (spool_) spool(buffer_);
  if (progress_ && size_.value_or(0) > 0) {
    const double share = std::min(1.0, static_cast<double>(offset_) / static_cast<double>(*size_));
    progress_(twice_ ? (share + (rewound_ ? 1 : 0)) / 2 : share);
  }
  return buffer_;
}

void Input::expect_rewind() {
  twice_ = true;
  if (size_) return;
  const char* folder = secure_getenv("TMPDIR");
  std::string path = std::string(folder != nullptr && *folder != '\0' ? folder : "/tmp") + "/riarc-XXXXXX";
  spool_ = Descriptor(mkostemp(path.data(), O_CLOEXEC));
  if (!spool_) throw os_error("cannot make a temporary copy of " + name_, errno, kSpoolRemedy);
  unlink(path.c_str());
}

void Input::spool(std::string_view bytes) {
  if (const int number = write_all(spool_, bytes))
    throw os_error("cannot make a temporary copy of " + name_, number, kSpoolRemedy);
}

void Input::rewind() {
  if (spool_) file_ = std::exchange(spool_, {});
  if (lseek(file_.get(), start_, SEEK_SET) < 0) throw os_error("cannot read " + name_ + " again", errno);
  size_ = std::exchange(offset_, 0);
  rewound_ = true;
}

}  // namespace riarc::source
