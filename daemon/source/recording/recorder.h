// Writes a recording. The caller only encodes: a thread of the recorder's own compresses and writes, so a
// slow or full disk never holds up tracing. Whatever goes wrong, the file is a valid start of the trace.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <string>
#include <thread>

#include "base/descriptor.h"
#include "source/recording/block_writer.h"

namespace riarc::source {

class Recorder {
 public:
  static constexpr std::size_t kMaxQueuedBytes = std::size_t{64} << 20U;
  // The longest that a record waits for its block to fill, and so about what a kill loses.
  static constexpr std::chrono::milliseconds kFlushInterval{100};

  // With kLater, a file that holds something is untouched until replace_file() or close(). Records wait.
  enum class Replace : std::uint8_t { kNow, kLater };

  // Makes or empties the file, for its owner alone. `epoch_ns` is as in TraceInfo. Throws Error.
  Recorder(const std::string& path, std::int64_t epoch_ns, std::size_t max_queued_bytes = kMaxQueuedBytes,
           Replace replace = Replace::kNow);
  // Without close(), the recording is left as one that was cut short.
  ~Recorder();

  // A failure is reported by close().
  void replace_file();

  // begin() comes first. After a failure these do nothing.
  void begin(const Capture& capture, const std::string& label);
  void root(ProcessId process, Pid pid);
  void event(const Event& event);
  void settled(std::uint64_t time_ns);

  // Writes the end mark and waits for the disk. Throws Error if the recording is not whole.
  void close();

 private:
  template <typename Write>
  void append(Write write);
  void start_file();
  void seal();
  void drain();
  std::string store(std::string_view records);
  void join();

  const std::string name_;
  const std::int64_t epoch_ns_;
  const std::size_t max_queued_bytes_;
  Descriptor file_;
  BlockPacker packer_;
  bool started_ = false;

  std::mutex mutex_;  // for what follows
  std::condition_variable changed_;
  BlockWriter block_;
  std::deque<std::string> queue_;
  std::size_t queued_bytes_ = 0;
  std::string failure_;
  bool closing_ = false;
  std::thread writer_;
};

}  // namespace riarc::source
