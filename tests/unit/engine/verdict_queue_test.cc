#include "engine/verdict_queue.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>

#include <csignal>

namespace riarc::engine {
namespace {

using testing::ElementsAre;

// Stands in for the engine, and notes all that leaves the queue, in order.
class QueueLog : public WatchObserver {
 public:
  void on_verdict(WatchId /*watch*/, Verdict verdict) override {
    add(verdict.rule + (verdict.waits ? " with picture" : ""));
  }

  void add(std::string entry) {
    const std::lock_guard lock(mutex_);
    entries_.push_back(std::move(entry));
    changed_.notify_all();
  }

  std::vector<std::string> await(std::size_t count) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, std::chrono::minutes(2), [&] { return entries_.size() >= count; });
    return entries_;
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<std::string> entries_;
};

class VerdictQueueTest : public testing::Test {
 protected:
  void miss(ProcessId process, std::string rule, std::uint64_t time_ns = 0) {
    queue_.report(watch_,
                  {.rule = std::move(rule), .process = process, .time_ns = time_ns, .missed_deadline = true});
  }

  std::shared_ptr<QueueLog> log_ = std::make_shared<QueueLog>();
  std::shared_ptr<Watch> watch_ = std::make_shared<Watch>(1, WatchSpec{.observer = log_});
  Totals totals_;
  std::vector<PictureOrder::Done> orders_;
  VerdictQueue queue_{
      totals_,
      {.order_picture = [this](ProcessId, PictureOrder::Done done) { orders_.push_back(std::move(done)); },
       .now_ns = [] { return 100; },
       .signal = [this](ProcessId process, int) { log_->add("signal " + std::to_string(process)); },
       .release = [](Watch& watch) { --watch.holds; }}};
};

TEST_F(VerdictQueueTest, PassesOtherVerdictsOnAtOnceAndOrdersNothing) {
  queue_.report(watch_, {.rule = "other"});
  queue_.react(1, SIGKILL);
  EXPECT_THAT(log_->await(0), ElementsAre("other", "signal 1"));
  EXPECT_TRUE(orders_.empty());
}

TEST_F(VerdictQueueTest, KeepsTheOrderAndHoldsOnlyTheSignalsOfThatProcess) {
  miss(1, "first");
  queue_.react(2, SIGKILL);
  queue_.react(1, SIGKILL);
  queue_.report(watch_, {.rule = "other"});
  miss(1, "same moment");
  miss(1, "later", 101);
  ASSERT_EQ(orders_.size(), 2U);
  orders_[1](std::nullopt, {});
  orders_[0](waits::Picture(), {});
  EXPECT_THAT(log_->await(6), ElementsAre("signal 2", "signal 1", "first with picture", "other",
                                          "same moment with picture", "later"));
  queue_.stop();
  EXPECT_EQ(watch_->holds, 1U);
}

TEST_F(VerdictQueueTest, GoesOnWithoutAPictureThatNeverComes) {
  miss(1, "late");
  queue_.react(1, SIGKILL);
  EXPECT_THAT(log_->await(2), ElementsAre("signal 1", "late"));
}

TEST_F(VerdictQueueTest, OrdersFewPicturesInAFloodAndLosesNoVerdict) {
  const auto start = VerdictQueue::Clock::now();
  std::vector<std::string> rules;
  for (ProcessId process = 1; process <= 2 * VerdictQueue::kMaxHeldVerdicts; ++process)
    miss(process, rules.emplace_back(std::to_string(process)));
  const auto regained = (VerdictQueue::Clock::now() - start) / VerdictQueue::kPictureInterval;
  EXPECT_LE(std::ssize(orders_), VerdictQueue::kPictureBurst + regained);
  EXPECT_EQ(log_->await(rules.size()), rules);
}

TEST(PinnedPid, TellsWhenThePidIsFree) {
  const pid_t child = fork();
  if (child == 0) _exit(0);
  const PinnedPid pinned(child);
  EXPECT_TRUE(pinned.unchanged());
  waitpid(child, nullptr, 0);
  EXPECT_FALSE(pinned.unchanged());
}

}  // namespace
}  // namespace riarc::engine
