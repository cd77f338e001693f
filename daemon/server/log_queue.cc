#include "server/log_queue.h"

#include <thread>
#include <utility>

#include "base/signals_blocked.h"

namespace riarc::server {

LogQueue::LogQueue(std::function<void(std::uint64_t)> report_dropped)
    : report_dropped_(std::move(report_dropped)) {
  const SignalsBlocked blocked;
  std::thread([this] { run(); }).detach();
}

void LogQueue::add(std::function<void()> write) {
  const std::lock_guard lock(mutex_);
  if (entries_.size() >= kMaxEntries) {
    ++dropped_;
    return;
  }
  entries_.push_back(std::move(write));
  filled_.notify_one();
}

void LogQueue::flush(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  while (!entries_.empty() && written_.wait_for(lock, patience) == std::cv_status::no_timeout) {
  }
}

void LogQueue::run() {
  std::unique_lock lock(mutex_);
  for (;;) {
    filled_.wait(lock, [this] { return !entries_.empty(); });
    const std::function<void()> write = std::move(entries_.front());
    lock.unlock();
    write();
    lock.lock();
    entries_.pop_front();
    if (const std::uint64_t count = std::exchange(dropped_, 0))
      entries_.emplace_back([this, count] { report_dropped_(count); });
    written_.notify_all();
  }
}

}  // namespace riarc::server
