#include "source/kernel/ring_factory.h"

#include <bpf/bpf.h>

#include <algorithm>
#include <chrono>

#include "base/descriptor.h"
#include "base/error.h"

namespace riarc::source {
namespace {

// How long a batch should take. This is also the longest that shutting down has to wait.
constexpr std::chrono::milliseconds kBatchTime{80};
constexpr std::size_t kLargestBatch = 256;

}  // namespace

RingFactory::RingFactory(int rings_fd, int placeholder_fd, std::function<void()> on_done)
    : rings_fd_(rings_fd),
      placeholder_fd_(placeholder_fd),
      on_done_(std::move(on_done)),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void RingFactory::start(std::vector<Order> batch) {
  idle_ = false;
  const std::lock_guard lock(mutex_);
  waiting_ = std::move(batch);
  started_.notify_one();
}

std::vector<RingFactory::Order> RingFactory::take_finished() {
  if (idle_) return {};
  const std::lock_guard lock(mutex_);
  if (finished_.empty()) return {};
  idle_ = true;
  const auto would_fit = static_cast<std::size_t>(finished_.size() * kBatchTime / (took_ + kBatchTime / 80));
  batch_limit_ = std::clamp<std::size_t>(took_ < kBatchTime ? std::max(would_fit, batch_limit_) : would_fit,
                                         1, kLargestBatch);
  return std::exchange(finished_, {});
}

void RingFactory::run(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (started_.wait(lock, stop, [this] { return !waiting_.empty(); }) && !stop.stop_requested()) {
    std::vector<Order> batch = std::exchange(waiting_, {});
    lock.unlock();
    const auto began = std::chrono::steady_clock::now();
    carry_out(batch);
    lock.lock();
    took_ = std::chrono::steady_clock::now() - began;
    finished_ = std::move(batch);
    on_done_();
  }
}

// An order that fails, for want of memory or descriptors, is left undone: the spill ring carries on.
void RingFactory::carry_out(std::vector<Order>& batch) const {
  std::vector<Descriptor> made;
  std::vector<std::uint32_t> keys;
  std::vector<int> values;
  for (Order& order : batch) {
    if (order.bytes != 0) {
      made.emplace_back(bpf_map_create(BPF_MAP_TYPE_RINGBUF, "riarc_ring", 0, 0,
                                       static_cast<std::uint32_t>(order.bytes), nullptr));
      if (!made.back()) break;
      try {
        order.ring = std::make_unique<Ring>(made.back().get(), order.bytes);
      } catch (const Error&) {
        break;
      }
    }
    keys.push_back(order.index);
    values.push_back(order.bytes != 0 ? made.back().get() : placeholder_fd_);
  }
  // On a failure the kernel says how far it got, unless it refused the call outright.
  auto count = static_cast<std::uint32_t>(keys.size());
  if (bpf_map_update_batch(rings_fd_, keys.data(), values.data(), &count, nullptr) != 0 &&
      count == keys.size()) {
    count = 0;
  }
  for (std::uint32_t i = 0; i < count; ++i) batch[i].done = true;
}

}  // namespace riarc::source
