#include "source/kernel/kernel_source.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <chrono>
#include <thread>

#include "base/error.h"
#include "source/kernel/bitmap.h"
#include "source/kernel/kernel_watches.h"

namespace riarc::source {
namespace {

// While events are coming, look this often rather than have each one wake us.
constexpr std::chrono::milliseconds kBatchInterval{4};
// Long payloads can come at gigabytes a second, which would fill their share of the spill ring in that time.
constexpr std::chrono::microseconds kBatchIntervalWithPieces{500};

// The probes read the clock without its lock, which can put them a little behind a reading made here.
constexpr std::uint64_t kClockSlackNs = 10'000;

// How often to look for skipped runs where none are expected.
constexpr std::uint64_t kSkipCheckNs = 1'000'000'000;

class KernelSource final : public LiveSource {
 public:
  KernelSource(Sequencer& sequencer, std::size_t buffer_bytes, ProcessId first_process,
               OptionalProbes optional)
      : sequencer_(sequencer),
        spill_bytes_(std::max(std::bit_floor(buffer_bytes / 2), page_bytes())),
        probes_(spill_bytes_, optional),
        control_(probes_.control()),
        wakeup_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
        doorbell_(probes_.doorbell_fd(), page_bytes()),
        table_(probes_),
        pool_(probes_.rings_fd(), probes_.spill_fd(), buffer_bytes - std::min(buffer_bytes, spill_bytes_),
              [this] { KernelSource::wake(); }),
        mailboxes_(control_, pool_),
        collector_(probes_, spill_bytes_, table_, pool_, mailboxes_, sequencer,
                   [this](const riarc_slot& slot) { return watches_.start_root(slot); }),
        watches_(probes_, clock_, table_, collector_, sequencer) {
    control_.last_process = first_process - 1;
    if (!wakeup_) throw os_error("cannot make an eventfd", errno);
  }

  void trace(const Target& target, WatchId id, const Capture& capture, WatchLinks links) override {
    watches_.add(target, id, capture, std::move(links));
  }

  TlsLibraries& tls_libraries() override {
    const std::lock_guard lock(tls_mutex_);
    return tls_ ? *tls_ : tls_.emplace(probes_);
  }

  void prepare(const Capture& capture) override { watches_.attach(capture.kinds); }
  void recapture(WatchId id, const Capture& capture) override { watches_.recapture(id, capture); }

  std::optional<std::uint64_t> poll(bool congested) override {
    const std::uint64_t began_ns = clock_.now_ns();
    // The gap for a skipped run has to come before every event that followed that run.
    const auto check_skips = [this] {
      if (const KindSet skipped = probes_.take_skipped(); !skipped.empty()) watches_.note_skipped(skipped);
    };
    if (began_ns >= next_skip_check_ns_) {
      next_skip_check_ns_ = began_ns + kSkipCheckNs;
      check_skips();
    }
    watches_.before_pass();
    const bool complete = probes_.may_skip() ? collector_.collect(check_skips) : collector_.collect();
    if (complete) {
      watches_.after_complete_pass();
      // With no slots to be had, a fork storm cannot add to mailboxes that are over their limit.
      if (!congested) table_.recycle();
    }
    mailboxes_.maintain(began_ns);
    busy_ = !complete || collector_.last_read() > 0 || table_.has_retired();
    if (!complete) return std::nullopt;
    return began_ns - kClockSlackNs;
  }

  void wait(std::optional<std::uint64_t> time_ns) override {
    if (!busy_) {
      sleep(time_ns);
    } else if (collector_.spill().unread() < spill_bytes_ / 8) {
      std::this_thread::sleep_for(collector_.read_pieces() ? kBatchIntervalWithPieces : kBatchInterval);
    }
    eventfd_t ignored = 0;
    eventfd_read(wakeup_.get(), &ignored);
  }

  void wake() override { eventfd_write(wakeup_.get(), 1); }

  void preempt(const Detach& request, TracerId dispatcher) override {
    std::uint64_t edge = 0;
    if (sequencer_.is_live(request.subject)) {
      edge = table_.hand_over(table_.find(request.subject.process).value(), mailboxes_.open(request.tracer));
    }
    sequencer_.preempt(request, dispatcher, edge);
  }

  void release(TracerId tracer) override { mailboxes_.close(tracer); }

  void stop(WatchId id, const std::string& reason) override { watches_.stop(id, reason); }
  void forget(WatchId id) override { watches_.forget(id); }

  // The slot closes before the pid can be reused. So if it is open after the pidfd is, both are one process.
  bool signal(ProcessId process, int number) override {
    const std::optional<SlotIndex> index = table_.find(process);
    if (!index) return false;
    riarc_slot& slot = table_.slot(*index);
    const Descriptor pidfd = open_pidfd(slot.pid);
    const bool watched = std::atomic_ref(control_.watches[slot.watch].kinds).load() != 0;
    if (!pidfd || !watched || (std::atomic_ref(slot.word).load() & RIARC_WORD_CLOSED) != 0) return false;
    return syscall(SYS_pidfd_send_signal, pidfd.get(), number, nullptr, 0) == 0;
  }

  void shrink() override {
    table_.shrink();
    mailboxes_.shrink();
  }

  std::uint64_t now_ns() const override { return clock_.now_ns(); }
  std::int64_t epoch_ns() const override { return clock_.epoch_ns(); }

  SourceStatus status() const override {
    return {.rings_live = mailboxes_.rings_held(),
            .ring_bytes = spill_bytes_ + pool_.bytes(),
            .spilled = collector_.spilled()};
  }

 private:
  void sleep(std::optional<std::uint64_t> until_ns) {
    if (until_ns) *until_ns += kClockSlackNs;
    if (const auto period_ns = mailboxes_.next_period_ns())
      until_ns = std::min(until_ns.value_or(*period_ns), *period_ns);
    if (const auto task_ns = watches_.next_task_ns())
      until_ns = std::min(until_ns.value_or(*task_ns), *task_ns);
    const std::uint64_t now = clock_.now_ns();
    const std::uint64_t timeout_ns = std::max(until_ns.value_or(now), now) - now;
    const timespec timeout{static_cast<time_t>(timeout_ns / 1'000'000'000),
                           static_cast<long>(timeout_ns % 1'000'000'000)};

    std::vector<pollfd> waiting{{wakeup_.get(), POLLIN}, {probes_.doorbell_fd(), POLLIN}};
    for (const int pidfd : watches_.pidfds()) waiting.push_back({pidfd, POLLIN});
    // A probe marks and then reads the flag; this sets the flag and then reads the marks. One sees the other.
    std::atomic_ref(control_.sleeping).store(1);
    if (!any_bit(control_.ready) && std::atomic_ref(control_.any_attention).load() == 0) {
      ppoll(waiting.data(), waiting.size(), until_ns ? &timeout : nullptr, nullptr);
    }
    std::atomic_ref(control_.sleeping).store(0);
    doorbell_.drain([](std::string_view) {});
  }

  Sequencer& sequencer_;
  std::size_t spill_bytes_;
  Probes probes_;
  riarc_control& control_;
  KernelClock clock_;
  Descriptor wakeup_;
  Ring doorbell_;
  ProcessTable table_;
  RingPool pool_;
  Mailboxes mailboxes_;
  Collector collector_;
  std::mutex tls_mutex_;
  std::optional<TlsLibraries> tls_;  // from the first watch that reads TLS on
  KernelWatches watches_;
  std::uint64_t next_skip_check_ns_ = 0;
  bool busy_ = false;
};

}  // namespace

std::unique_ptr<LiveSource> open_kernel_source(Sequencer& sequencer, std::size_t buffer_bytes,
                                               ProcessId first_process, OptionalProbes optional) {
  return std::make_unique<KernelSource>(sequencer, buffer_bytes, first_process, optional);
}

}  // namespace riarc::source
