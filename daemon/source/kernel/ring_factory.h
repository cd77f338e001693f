// Makes and removes rings on a thread of its own. A change to the probes' map of rings waits for an RCU
// grace period, which is milliseconds that the thread reading events cannot spare.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "source/kernel/ring.h"

namespace riarc::source {

using RingIndex = std::uint16_t;

class RingFactory {
 public:
  struct Order {
    RingIndex index = 0;
    std::size_t bytes = 0;       // 0 to remove the ring
    std::unique_ptr<Ring> ring;  // the result
    bool done = false;
  };

  // A removed ring is replaced by `placeholder_fd` in the probes' map. `on_done` runs on the factory's
  // thread.
  RingFactory(int rings_fd, int placeholder_fd, std::function<void()> on_done);

  bool idle() const { return idle_; }
  // How many orders one batch should hold. Some kernels wait once for a batch and others once for each ring.
  std::size_t batch_limit() const { return batch_limit_; }
  // Needs idle().
  void start(std::vector<Order> batch);
  // The last batch, once it is finished. No probe can still write to a ring that it removed.
  std::vector<Order> take_finished();

 private:
  void run(const std::stop_token& stop);
  void carry_out(std::vector<Order>& batch) const;

  int rings_fd_;
  int placeholder_fd_;
  std::function<void()> on_done_;
  bool idle_ = true;
  std::size_t batch_limit_ = 2;

  std::mutex mutex_;
  std::condition_variable_any started_;
  std::vector<Order> waiting_;
  std::vector<Order> finished_;
  std::chrono::nanoseconds took_{};
  std::jthread thread_;
};

}  // namespace riarc::source
