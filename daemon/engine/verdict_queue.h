// Passes verdicts to their observers, and adds to a missed deadline a picture of what its process waits for.
//
// A verdict normally goes straight through, on its tracer's thread. While a picture is being taken, that
// verdict and all later ones wait here, so their order is kept and no tracer is held up. The signals that
// rules send to that process wait too, since they would change what the picture is to show.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/picture_taker.h"
#include "engine/watch.h"

namespace riarc::engine {

class VerdictQueue {
 public:
  using Clock = std::chrono::steady_clock;

  // Past these times, a verdict goes without its picture, and a signal is sent.
  static constexpr std::chrono::milliseconds kVerdictPatience{500};
  static constexpr std::chrono::milliseconds kSignalPatience{250};
  // Past these numbers, the same happens at once.
  static constexpr std::size_t kMaxHeldVerdicts = 10'000;
  static constexpr std::size_t kMaxHeldSignals = 64;
  // This many pictures may be taken at once. The allowance grows back by one in each interval, and more
  // slowly if pictures would otherwise take over a twentieth of a CPU.
  static constexpr int kPictureBurst = 16;
  static constexpr std::chrono::milliseconds kPictureInterval{250};
  static constexpr int kRestPerCpuTime = 20;
  static constexpr unsigned kMaxVerdictsPerPicture = 8;

  // None of these may block.
  struct Links {
    // It is empty in a replay. `done` may be called on any thread, but not from within this call.
    std::function<void(ProcessId, PictureOrder::Done done)> order_picture;
    std::function<std::uint64_t()> now_ns;
    std::function<void(ProcessId, int signal)> signal;
    std::function<void(Watch&)> release;  // undoes Watch::hold()
  };

  VerdictQueue(Totals& totals, Links links) : totals_(totals), links_(std::move(links)) {}
  VerdictQueue(const VerdictQueue&) = delete;
  VerdictQueue& operator=(const VerdictQueue&) = delete;
  ~VerdictQueue() { stop(); }

  // These two are for the tracers' threads.
  void report(const std::shared_ptr<Watch>& watch, Verdict verdict);
  void react(ProcessId process, int signal);

  // Call this before a watch is stopped, as its processes cannot be signalled afterwards.
  void send_held_signals();
  // Only once no tracer runs. Returns when every verdict has been passed on.
  void stop();

 private:
  struct Request {
    ProcessId process = 0;
    Clock::time_point asked;
    std::uint64_t asked_ns = 0;
    unsigned verdicts = 1;
    std::vector<int> held_signals;
    bool signalled = false;
    bool closed = false;
    std::shared_ptr<const waits::Picture> picture;
  };
  struct Held {
    std::shared_ptr<Watch> watch;
    Verdict verdict;
    std::shared_ptr<Request> request;  // null if it only waits for its turn
  };

  void deliver(const Watch& watch, Verdict verdict);
  void run();
  // The rest need the lock.
  std::shared_ptr<Request> request_for(const Verdict& verdict);
  bool start_thread();
  void finish(Request& request, std::optional<waits::Picture> picture);
  void send_signals(Request& request);
  Clock::time_point expire_requests();

  Totals& totals_;
  const Links links_;
  std::atomic<bool> holding_ = false;  // until the last held verdict has reached its observer

  std::mutex mutex_;
  std::condition_variable changed_;
  std::condition_variable has_room_;
  std::deque<Held> held_;
  std::vector<std::shared_ptr<Request>> open_;  // the allowance limits these
  Clock::time_point allowance_full_at_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace riarc::engine
