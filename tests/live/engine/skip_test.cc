// What follows when the kernel skips a probe. No test can make it do that, so this one detaches the probe for
// a while, and then reports the skip as the source would.
#include <gmock/gmock.h>

#include "event/schema.h"
#include "source/kernel/kernel_watches.h"
#include "tests/support/process.h"

namespace riarc::source {
namespace {

class SkippedProbe : public testing::Test, Delivery {
 protected:
  struct Source {
    static constexpr std::size_t kRingBytes = 1 << 20;

    explicit Source(Delivery& delivery) : sequencer(delivery) {}

    Sequencer sequencer;
    Probes probes{kRingBytes, {.stalls = false, .tls = false}};
    KernelClock clock;
    ProcessTable table{probes};
    RingPool pool{probes.rings_fd(), probes.spill_fd(), 0, [] {}};
    Mailboxes mailboxes{probes.control(), pool};
    Collector collector{
        probes, kRingBytes, table, pool, mailboxes, sequencer, [this](const riarc_slot& slot) {
          return watches.start_root(slot);
        }};
    KernelWatches watches{probes, clock, table, collector, sequencer};
  };

  void watch(const test::Child& child, WatchId id) {
    if (!source_) source_.emplace(static_cast<Delivery&>(*this));
    source_->watches.add({.type = Target::Type::kRunning, .pid = static_cast<Pid>(child.pid())}, id,
                         {kTransferKinds},
                         {[](ProcessId, Pid) { return TracerId{1}; }, [](std::uint64_t) {}, [] {}});
  }

  // Whether the process's events come to be these.
  bool comes_to(const test::Child& child, const std::string& kinds) {
    return test::eventually([&] {
             source_->watches.before_pass();
             if (source_->collector.collect([] {})) source_->watches.after_complete_pass();
             source_->sequencer.settle(0);
             return seen_[child.pid()].size() >= kinds.size();
           }) &&
           seen_[child.pid()] == kinds;
  }

  std::optional<Source> source_;
  std::map<Pid, std::string> seen_;

 private:
  void deliver(TracerId /*to*/, Event&& event) override {
    seen_[event.pid].append(to_string(event.kind)).append(event.ongoing ? "... " : " ");
  }
  void deliver(TracerId /*to*/, const Detach& /*request*/) override {}
  bool has_room(TracerId /*to*/) override { return true; }
};

TEST_F(SkippedProbe, AMissedExitEndsOnlyThatProcess) {
  RIARC_NEED_LIVE();
  test::Child leaving({"sh", "-c", "echo ready; read -r line"});
  test::Child staying({"sh", "-c", "echo ready; read -r line"});
  ASSERT_TRUE(leaving.printed("ready") && staying.printed("ready"));
  watch(leaving, 1);
  watch(staying, 2);
  ASSERT_TRUE(comes_to(leaving, "attach ") && comes_to(staying, "attach "));

  source_->probes.attach({});
  leaving.wait();
  source_->watches.attach();
  source_->watches.note_skipped({Kind::kExit});
  EXPECT_TRUE(comes_to(leaving, "attach gap end ")) << seen_[leaving.pid()];
  staying.type("\n");
  EXPECT_TRUE(comes_to(staying, "attach gap recv exit ")) << seen_[staying.pid()];
}

}  // namespace
}  // namespace riarc::source
