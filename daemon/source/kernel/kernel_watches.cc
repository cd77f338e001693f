#include "source/kernel/kernel_watches.h"

#include <bpf/bpf.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <ctime>

#include "base/durations.h"
#include "base/error.h"
#include "base/text.h"
#include "event/schema.h"
#include "source/kernel/search.h"

namespace riarc::source {
namespace {

// A process whose exit probe was skipped may take a while to finish exiting, so the search is repeated.
constexpr std::uint64_t kExitSearchIntervalNs = 1'000'000'000;
constexpr std::uint64_t kLongestExitNs = 60'000'000'000;

// A scan of very many descriptors is repeated less often, so that it takes at most a fiftieth of the time.
constexpr std::uint64_t kScanIntervalNs = 100'000'000;
constexpr std::uint64_t kScanShare = 50;

constexpr std::uint64_t kTlsReviewIntervalNs = 10 * kSecondNs;

// The probes gather both kinds of stall, or neither.
KindSet probe_kinds(const Capture& capture) {
  return capture.kinds | kLifecycleKinds | (capture.kinds.intersects(kStallKinds) ? kStallKinds : KindSet{});
}

std::uint64_t shared_kinds(const Capture& capture) {
  return probe_kinds(capture).bits() | (capture.payload_bytes > kMaxPayloadBytes ? RIARC_LONG_PAYLOADS : 0) |
         (capture.order ? RIARC_ORDER : 0) |
         (capture.ciphertext || capture.order ? 0 : RIARC_LITTLE_CIPHERTEXT);
}

std::uint64_t thread_time_ns() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * kSecondNs + time.tv_nsec;
}

bool has_exited(const Descriptor& pidfd) {
  pollfd request{.fd = pidfd.get(), .events = POLLIN};
  return poll(&request, 1, 0) > 0;
}

}  // namespace

Descriptor open_pidfd(Pid pid) {
  return Descriptor(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
}

void KernelWatches::add(const Target& target, WatchId id, const Capture& capture, WatchLinks links) {
  const std::uint32_t index = free_index();
  Watch& watch = watches_[id];
  watch = {.index = index, .kinds = probe_kinds(capture), .links = std::move(links)};
  by_index_[index] = id;
  probes_.control().watches[index] = {.payload_bytes = std::min(capture.payload_bytes, kMaxPayloadBytes)};
  try {
    open(target, id, capture, watch);
  } catch (const Error&) {
    forget(id);
    throw;
  }
}

void KernelWatches::open(const Target& target, WatchId id, const Capture& capture, Watch& watch) {
  const auto switch_on = [&] {
    attach();
    if (watch.links.tls) {
      watch.links.tls->start(watch.index);
      next_tls_review_ns_ = 0;
    }
    std::atomic_ref(probes_.control().watches[watch.index].kinds).store(shared_kinds(capture));
  };
  if (target.type == Target::Type::kLaunched) {
    watch.silent_root = open_pidfd(target.pid);
    if (!watch.silent_root) throw os_error(fmt::format("cannot trace process {}", target.pid), errno);
    if (const auto slot = table_.find_pid(target.pid)) {
      refuse_overlap(fmt::format("process {}", target.pid), table_.slot(*slot).watch);
    }
    switch_on();
    watch.launched = table_.enroll(target.pid, watch.index);
    return;
  }

  if (target.type == Target::Type::kCgroup) {
    add_cgroup(target, watch);
  } else if (target.pid == 0) {
    throw Error("0 is no process's id");
  }
  const Search search(probes_, watch.index, watch.cgroup ? 0 : target.pid);
  if (const auto overlap = search.find_overlap())
    refuse_overlap(fmt::format("process {}", overlap->pid), overlap->watch);
  switch_on();
  try {
    search.enter_all(
        [this](const riarc_record& record, std::string_view tail) { collector_.accept(record, tail); });
  } catch (const Error& error) {
    // Some are traced by now, so the watch exists. It ends at once, with its rules inconclusive.
    stop(id, error.what());
  }
}

void KernelWatches::add_cgroup(const Target& target, Watch& watch) {
  const Cgroup cgroup = find_cgroup(target.cgroup, target.may_be_absent);
  for (const auto& [id, other] : watches_) {
    if (other.cgroup && other.cgroup->overlaps(cgroup))
      refuse_overlap("some of " + quote(target.cgroup), other.index);
  }
  const std::uint64_t key = cgroup.key(probes_.secret());
  if (const int error = bpf_map_update_elem(probes_.cgroups_fd(), &key, &watch.index, BPF_NOEXIST)) {
    throw os_error("cannot watch " + quote(target.cgroup), -error);
  }
  std::atomic_ref(probes_.control().cgroup_root).store(cgroup.root_id);
  watch.cgroup = cgroup;
}

void KernelWatches::remove_cgroup(Watch& watch) {
  if (!watch.cgroup) return;
  const std::uint64_t key = watch.cgroup->key(probes_.secret());
  bpf_map_delete_elem(probes_.cgroups_fd(), &key);
  watch.cgroup.reset();
  if (std::ranges::none_of(watches_, [](const auto& entry) { return entry.second.cgroup.has_value(); })) {
    std::atomic_ref(probes_.control().cgroup_root).store(0);
  }
}

// The time is taken first: a deadline that falls after it may have been met by an event that was not seen.
void KernelWatches::stop(WatchId id, const std::string& reason) {
  Watch& watch = watches_.at(id);
  const std::uint64_t time_ns = clock_.now_ns();
  if (std::atomic_ref(probes_.control().watches[watch.index].kinds).exchange(0) != 0)
    watch.stop = {reason, time_ns};
  remove_cgroup(watch);
  watch.links.tls.reset();
}

void KernelWatches::forget(WatchId id) {
  stop(id, {});
  by_index_.erase(watches_.at(id).index);
  watches_.erase(id);
  attach();
}

TracerId KernelWatches::start_root(const riarc_slot& slot) {
  const WatchId id = by_index_.at(slot.watch);
  const TracerId tracer = watches_.at(id).links.on_root(slot.process, slot.pid);
  sequencer_.trace(slot.process, slot.pid, id, tracer);
  return tracer;
}

// A launched root that was already past its exit probe when it was entered would be waited for for ever.
void KernelWatches::before_pass() {
  if (next_exit_search_ns_ && *next_exit_search_ns_ <= clock_.now_ns()) find_unseen_exits();
  if (scans_ && next_scan_ns_ <= clock_.now_ns()) scan();
  for (auto& [id, watch] : watches_) {
    if (!watch.silent_root) continue;
    const bool exited = has_exited(watch.silent_root);
    const auto index = table_.find(watch.launched);
    const bool silent =
        index && std::atomic_ref(table_.slot(*index).word).load() >> RIARC_WORD_SEQ_SHIFT == 0;
    if (silent && exited) stop(id, "the process ended before tracing began");
    if (!silent || exited) watch.silent_root = Descriptor();
  }
}

void KernelWatches::after_complete_pass() {
  for (const ProcessId process : std::exchange(unseen_exits_, {}))
    sequencer_.end_process(process, "the kernel skipped the probe of its exit", clock_.now_ns());
  for (auto& [id, watch] : watches_) {
    if (const auto stopped = std::exchange(watch.stop, {}))
      sequencer_.end(id, stopped->reason, stopped->time_ns);
    if (watch.closed) continue;
    const std::atomic_ref missed(probes_.control().watches[watch.index].missed_roots);
    if (missed.load() != 0) watch.links.on_missed(missed.exchange(0));
    watch.closed = !watch.cgroup;
    if (watch.closed) watch.links.on_closed();
  }
  collector_.retire_ended();
  if (next_tls_review_ns_ && *next_tls_review_ns_ <= clock_.now_ns()) review_tls_libraries();
}

void KernelWatches::review_tls_libraries() {
  std::map<WatchId, std::vector<Pid>> pids;
  for (const auto& [id, process] : sequencer_.processes()) pids[process.watch].push_back(process.pid);
  next_tls_review_ns_.reset();
  for (const auto& [id, watch] : watches_) {
    if (!watch.links.tls) continue;
    // Until its exec, a launched process has the libraries of the program that launched it.
    watch.links.tls->review(watch.silent_root ? std::vector<Pid>{} : std::move(pids[id]));
    next_tls_review_ns_ = clock_.now_ns() + kTlsReviewIntervalNs;
  }
}

void KernelWatches::note_skipped(KindSet kinds) {
  const std::uint64_t now_ns = clock_.now_ns();
  if (kinds.contains(Kind::kExit)) {
    kinds |= {Kind::kReap};  // it is the exit that notes which child a wait will collect
    next_exit_search_ns_ = now_ns;
    last_exit_search_ns_ = now_ns + kLongestExitNs;
  }
  for (const auto& [id, watch] : watches_) {
    if (watch.silent_root && kinds.contains(Kind::kExec)) {
      stop(id, "the kernel skipped a run of a probe, which may have been the command's exec");
    } else if (kinds.intersects(watch.kinds)) {
      sequencer_.miss_until(id, kinds & watch.kinds, "the kernel skipped a run of a probe", now_ns);
    }
  }
}

std::optional<std::uint64_t> KernelWatches::next_task_ns() const {
  const std::uint64_t next_ns =
      std::min({next_exit_search_ns_.value_or(UINT64_MAX), scans_ ? next_scan_ns_ : UINT64_MAX,
                next_tls_review_ns_.value_or(UINT64_MAX)});
  return next_ns != UINT64_MAX ? std::optional(next_ns) : std::nullopt;
}

void KernelWatches::scan() {
  const std::uint64_t began_ns = thread_time_ns();
  try {
    probes_.scan();
  } catch (const Error& error) {
    for (const auto& [id, watch] : watches_) {
      if (watch.kinds.intersects(kStallKinds))
        sequencer_.miss_until(id, kStallKinds, error.what(), clock_.now_ns());
    }
  }
  next_scan_ns_ = clock_.now_ns() + std::max(kScanIntervalNs, kScanShare * (thread_time_ns() - began_ns));
}

// The exit probe closes a slot before the process counts as exited.
void KernelWatches::find_unseen_exits() {
  next_exit_search_ns_ = clock_.now_ns() + kExitSearchIntervalNs;
  if (*next_exit_search_ns_ >= last_exit_search_ns_) next_exit_search_ns_.reset();
  for (const auto& [id, process] : sequencer_.processes()) {
    const std::optional<SlotIndex> index = table_.find(id);
    if (!index || process.mailbox == 0) continue;
    const Descriptor pidfd = open_pidfd(process.pid);
    const bool gone = pidfd ? has_exited(pidfd) : errno == ESRCH;
    if (gone && (std::atomic_ref(table_.slot(*index).word).load() & RIARC_WORD_CLOSED) == 0)
      unseen_exits_.push_back(id);
  }
}

std::vector<int> KernelWatches::pidfds() const {
  std::vector<int> fds;
  for (const auto& [id, watch] : watches_) {
    if (watch.silent_root) fds.push_back(watch.silent_root.get());
  }
  return fds;
}

void KernelWatches::refuse_overlap(const std::string& what, std::uint32_t index) const {
  const WatchId id = by_index_.at(index);
  throw Error(fmt::format("{} is already part of watch {}", what, id),
              fmt::format("A daemon traces a process once. To end that watch: riarc unwatch {}", id));
}

std::uint32_t KernelWatches::free_index() const {
  for (std::uint32_t index = 0; index < RIARC_MAX_WATCHES; ++index) {
    if (!by_index_.contains(index)) return index;
  }
  throw Error(fmt::format("there are {} watches already, which is the limit", by_index_.size()),
              "End one first.");
}

void KernelWatches::recapture(WatchId id, const Capture& capture) {
  Watch& watch = watches_.at(id);
  riarc_watch& shared = probes_.control().watches[watch.index];
  if (std::atomic_ref(shared.kinds).load() == 0) return;
  watch.kinds = probe_kinds(capture);
  std::atomic_ref(shared.payload_bytes).store(std::min(capture.payload_bytes, kMaxPayloadBytes));
  std::atomic_ref(shared.kinds).store(shared_kinds(capture));
  attach();
}

void KernelWatches::attach(KindSet more) {
  KindSet kinds;
  for (const auto& [id, watch] : watches_) kinds |= watch.kinds | more;
  probes_.attach(kinds);
  scans_ = kinds.intersects(kStallKinds);
}

}  // namespace riarc::source
