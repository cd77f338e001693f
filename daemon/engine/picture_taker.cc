#include "engine/picture_taker.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <condition_variable>
#include <ctime>
#include <deque>
#include <mutex>
#include <system_error>

#include "waits/gather.h"

namespace riarc::engine {
namespace {

using std::chrono::steady_clock;

constexpr int kMaxAttempts = 2;
constexpr std::chrono::milliseconds kTimeToStop{500};

std::chrono::nanoseconds thread_cpu_time() {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

// A picture counts only if its roots have kept their pids until it is complete.
std::optional<waits::Picture> take_picture(PictureOrder& order, waits::KernelFacts& kernel) {
  waits::Scope scope{.readable = std::move(order.watched)};
  for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
    std::erase_if(order.roots, std::not_fn(&PinnedPid::unchanged));
    if (order.roots.empty()) break;
    scope.roots.clear();
    for (const PinnedPid& root : order.roots) scope.roots.push_back(root.pid());
    waits::Picture picture = waits::make_picture(waits::gather(scope, kernel));
    if (!std::ranges::all_of(order.roots, &PinnedPid::unchanged)) continue;
    waits::abridge(picture);
    std::ranges::copy(order.warnings, std::back_inserter(picture.snapshot.unseen));
    return picture;
  }
  return std::nullopt;
}

}  // namespace

// A process's folder in /proc stays bound to that process, and is empty once its pid is free.
PinnedPid::PinnedPid(Pid pid)
    : pid_(pid), folder_(open(fmt::format("/proc/{}", pid).c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC)) {}

bool PinnedPid::unchanged() const {
  return folder_ && faccessat(folder_.get(), "stat", F_OK, 0) == 0;
}

struct PictureTaker::Shared {
  std::mutex mutex;
  std::condition_variable changed;
  std::deque<std::pair<steady_clock::time_point, PictureOrder>> orders;  // each with the time when it came
  std::optional<steady_clock::time_point> busy_until;                    // by when the thread should be done
  bool stopped = false;
};

PictureTaker::PictureTaker() : shared_(std::make_shared<Shared>()) {}

void PictureTaker::take(PictureOrder order) {
  const std::lock_guard lock(shared_->mutex);
  if (shared_->stopped) return;
  const steady_clock::time_point now = steady_clock::now();
  if (order.roots.empty() || shared_->orders.size() == kMaxOrders || shared_->busy_until.value_or(now) < now)
    return order.done(std::nullopt, {});
  try {
    if (!thread_.joinable()) thread_ = std::thread(run, shared_);
  } catch (const std::system_error&) {
    return order.done(std::nullopt, {});
  }
  shared_->orders.emplace_back(now, std::move(order));
  shared_->changed.notify_all();
}

void PictureTaker::stop() {
  std::unique_lock lock(shared_->mutex);
  shared_->stopped = true;
  shared_->changed.notify_all();
  if (!thread_.joinable()) return;
  const bool idle = shared_->changed.wait_for(lock, kTimeToStop, [&] { return !shared_->busy_until; });
  lock.unlock();
  idle ? thread_.join() : thread_.detach();
}

void PictureTaker::run(const std::shared_ptr<Shared>& shared) {
  std::optional<waits::KernelFacts> kernel;
  std::unique_lock lock(shared->mutex);
  while (true) {
    shared->changed.wait(lock, [&] { return shared->stopped || !shared->orders.empty(); });
    if (shared->stopped) return;
    auto [ordered, order] = std::move(shared->orders.front());
    shared->orders.pop_front();
    shared->busy_until = ordered + order.patience;
    lock.unlock();

    const std::chrono::nanoseconds cpu_time_before = thread_cpu_time();
    std::optional<waits::Picture> picture;
    try {
      if (!kernel || !kernel->failure().empty()) kernel.emplace();
      const std::chrono::nanoseconds waited = steady_clock::now() - ordered;
      if (waited < order.patience) picture = take_picture(order, *kernel);
      if (picture) picture->time_ns = order.time_ns + waited.count();
    } catch (const std::exception&) {
      // The roots have gone, or /proc cannot be read. A picture is only context, so this is no failure.
      picture.reset();
    }

    lock.lock();
    shared->busy_until.reset();
    shared->changed.notify_all();
    if (!shared->stopped) order.done(std::move(picture), thread_cpu_time() - cpu_time_before);
  }
}

}  // namespace riarc::engine
