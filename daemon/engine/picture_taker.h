// Takes pictures of what processes wait for (waits/picture.h), one at a time, on a thread of its own.
//
// Reading another process can block for as long as its memory is locked or its file system hangs. So nobody
// waits for this thread without a limit, and it owns all that it uses.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "base/descriptor.h"
#include "waits/picture.h"

namespace riarc::engine {

// A pid, and the means to tell whether it still belongs to the process that had it when this was made.
class PinnedPid {
 public:
  explicit PinnedPid(Pid pid);

  Pid pid() const { return pid_; }
  bool unchanged() const;

 private:
  Pid pid_;
  Descriptor folder_;
};

struct PictureOrder {
  using Done = std::function<void(std::optional<waits::Picture>, std::chrono::nanoseconds cpu_time)>;

  std::vector<PinnedPid> roots;
  std::set<Pid> watched;  // of any other process outside the tree, only the pid is kept
  std::vector<std::string> warnings;
  std::uint64_t time_ns = 0;  // now, on the events' clock
  std::chrono::milliseconds patience{};
  Done done;  // it must not block, or call the taker
};

class PictureTaker {
 public:
  static constexpr std::size_t kMaxOrders = 32;

  PictureTaker();
  PictureTaker(const PictureTaker&) = delete;
  PictureTaker& operator=(const PictureTaker&) = delete;
  ~PictureTaker() { stop(); }

  // The first call starts the thread, which loads the probe. There is no picture if the roots have gone, or
  // if earlier orders use up this one's patience. Only one thread may call this.
  void take(PictureOrder order);
  // No order's `done` is called after this.
  void stop();

 private:
  struct Shared;
  static void run(const std::shared_ptr<Shared>& shared);

  std::shared_ptr<Shared> shared_;
  std::thread thread_;
};

}  // namespace riarc::engine
