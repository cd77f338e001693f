// The paper's master and workers, on processes and Unix sockets. The master takes the workers in turn, and
// goes on sending to one, or taking its replies, for as long as a draw with a chance of 0.9 succeeds.
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <deque>
#include <random>
#include <vector>

#include "tests/bench/workload/plan.h"
#include "tests/bench/workload/workload.h"

namespace workload {
namespace {

// Beyond this a worker starts late. Each is a process and a descriptor, where the paper's were neither.
constexpr std::size_t kMaxLiveWorkers = 512;
// Unanswered requests to one worker. A socket holds more, so neither side ever blocks in a send.
constexpr std::uint32_t kWindow = 64;

// Buckets of 1%, so that the master's memory, and with it the cost of a fork, stays the same.
class Histogram {
 public:
  void add(double ns) {
    ++counts_.at(static_cast<std::size_t>(std::log(ns + 1) / kStep));
    sum_ += ns;
    ++total_;
  }
  double mean() const { return sum_ / static_cast<double>(total_); }
  double quantile(double share) const {
    std::size_t bucket = 0;
    for (double seen = 0; seen < share * static_cast<double>(total_);) seen += counts_.at(bucket++);
    return std::exp(static_cast<double>(bucket) * kStep);
  }
  long total() const { return total_; }

 private:
  static constexpr double kStep = 0.01;
  std::vector<std::uint32_t> counts_ = std::vector<std::uint32_t>(3000);
  double sum_ = 0;
  long total_ = 0;
};

class Master {
 public:
  explicit Master(const Settings& settings)
      : check_(settings.inline_check()), random_(settings.number("seed")) {}

  Figures run(const std::vector<Task>& tasks) {
    const std::uint64_t began_ns = now_ns();
    std::size_t most_live = 0;
    for (auto next = tasks.begin(); next != tasks.end() || !live_.empty();) {
      const double wait_s =
          next == tasks.end() ? 1 : next->start_s - static_cast<double>(now_ns() - began_ns) / 1e9;
      if (wait_s <= 0 && live_.size() < kMaxLiveWorkers) {
        live_.push_back({start_worker(next->requests, check_), next->requests});
        most_live = std::max(most_live, live_.size());
        ++next;
      } else if (live_.empty()) {
        usleep(static_cast<useconds_t>(wait_s * 1e6));
      }
      if (!live_.empty()) take_turn();
    }
    while (wait(nullptr) > 0) {
    }
    return {{"mean_us", responses_.mean() / 1e3},
            {"p99_us", responses_.quantile(0.99) / 1e3},
            {"requests", responses_.total()},
            {"most_live", most_live}};
  }

 private:
  struct Worker {
    int socket = -1;
    std::uint32_t total = 0;
    std::uint32_t sent = 0;
    std::uint32_t answered = 0;
  };

  bool draw() { return std::bernoulli_distribution(0.9)(random_); }

  void take_turn() {
    Worker worker = live_.front();
    live_.pop_front();
    while (worker.answered < worker.sent && draw()) {
      const Message echo = get(worker.socket);
      responses_.add(static_cast<double>(now_ns() - echo.sent_ns));
      ++worker.answered;
      if (check_) require(echo.number == worker.answered, "a reply is out of order");
    }
    while (worker.sent < std::min(worker.total, worker.answered + kWindow) && draw()) {
      put(worker.socket, {++worker.sent, worker.total, now_ns()});
    }
    if (worker.answered < worker.total) {
      live_.push_back(worker);
      return;
    }
    close(worker.socket);
    while (waitpid(-1, nullptr, WNOHANG) > 0) {
    }
  }

  bool check_;
  std::mt19937_64 random_;
  std::deque<Worker> live_;
  Histogram responses_;
};

}  // namespace

// profile workers requests seconds seed
Figures run_load(const Settings& settings) {
  return Master(settings).run(
      plan_load(settings.text("profile"), settings.number("workers"), settings.number("requests"),
                static_cast<double>(settings.number("seconds")), settings.number("seed")));
}

}  // namespace workload
