// Writes riarc's own output, as opposed to the launched command's. No failed write passes unnoticed.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "client/view/style.h"
#include "proto/socket.h"

namespace riarc::cli {

// To standard output, at once. Throws Error.
void print(std::string_view text);
// To standard error, at once: "riarc: cause", and the remedy on a line of its own.
void print_error(std::string_view cause, std::string_view remedy = {});
void print_warning(std::string_view text);
// What print_warning() writes.
std::string warning_text(std::string_view text);
// To standard error, as it is.
void print_to_stderr(std::string_view lines);

// Throws Error if `path`, which `option` gave, is one of the files `others`.
void refuse_overwriting(std::string_view option, const std::string& path, std::string_view what,
                        const std::vector<std::string>& others);

// Lines from several threads, kept whole and written by a thread of its own: in large batches when they
// come fast, and at once when they do not.
class Output {
 public:
  static constexpr std::size_t kMaxQueuedBytes = std::size_t{8} << 20U;

  // The standard stream if the path is empty. A new file is for its owner alone, as it will hold payloads. An
  // existing one keeps its content until replace_file(), the first write or close().
  explicit Output(const std::string& path, int standard_stream = STDERR_FILENO);
  ~Output();

  const Style& style() const { return style_; }
  bool is_standard_error() const { return !file_ && standard_stream_ == STDERR_FILENO; }

  void replace_file();
  // Waits while the queue is full. After a failure it drops the text, so that the run can go on.
  void write(std::string_view lines);
  // Writes what is left. Throws Error if any write failed.
  void close();

 private:
  int fd() const { return file_ ? file_.get() : standard_stream_; }
  void drain();
  void join();

  std::string name_;
  int standard_stream_;
  proto::Fd file_;
  Style style_;
  std::mutex mutex_;
  std::condition_variable filled_;
  std::condition_variable emptied_;
  std::string queue_;
  std::atomic<bool> replaced_ = false;
  bool idle_ = false;
  bool closing_ = false;
  int error_ = 0;
  std::thread writer_;
};

}  // namespace riarc::cli
