#include "source/kernel/mailboxes.h"

#include <algorithm>
#include <atomic>

namespace riarc::source {
namespace {

constexpr std::uint64_t kPeriodNs = 1'000'000'000;
constexpr std::size_t kSpareSmallRings = 16;

}  // namespace

Mailboxes::Mailboxes(riarc_control& control, RingPool& pool)
    : control_(control), pool_(pool), peak_bytes_(RIARC_MAX_RINGS) {}

MailboxIndex Mailboxes::open(TracerId tracer) {
  if (const auto found = by_tracer_.find(tracer); found != by_tracer_.end()) return found->second;
  if (closed_.empty()) {
    if (mailboxes_.size() == RIARC_MAX_MAILBOXES) return 0;
    closed_.push_back(static_cast<MailboxIndex>(mailboxes_.size()));
    mailboxes_.emplace_back();
  }
  const MailboxIndex index = closed_.back();
  closed_.pop_back();
  by_tracer_.emplace(tracer, index);
  if (const auto ring = pool_.take(0)) {
    assign_ring(index, *ring, 0);
  } else {
    request_ring(index, 0);
  }
  return index;
}

void Mailboxes::close(TracerId tracer) {
  const auto found = by_tracer_.find(tracer);
  if (found == by_tracer_.end()) return;
  assign_ring(found->second, RIARC_SPILL_RING, 0);
  closed_.push_back(found->second);
  by_tracer_.erase(found);
}

void Mailboxes::note_spill(MailboxIndex index) {
  if (index >= mailboxes_.size()) return;  // the mailbox has since been closed, and removed by shrink()
  const Mailbox& mailbox = mailboxes_[index];
  // An event that is read just after a change of ring spilled before it, and says nothing about the new ring.
  const bool overflowed = mailbox.ring != RIARC_SPILL_RING && pass_ > mailbox.pass + 1;
  if (overflowed && mailbox.size + 1 < kRingSizes && mailbox.wanted_size != mailbox.size + 1) {
    request_ring(index, mailbox.size + 1);
  }
}

void Mailboxes::note_backlog(RingIndex ring, std::size_t bytes) {
  peak_bytes_[ring] = std::max(peak_bytes_[ring], bytes);
}

void Mailboxes::request_ring(MailboxIndex index, std::optional<std::size_t> size) {
  Mailbox& mailbox = mailboxes_[index];
  if (mailbox.wanted_size) waiting_.at(*mailbox.wanted_size).erase(index);
  mailbox.wanted_size = size;
  if (size) waiting_.at(*size).insert(index);
}

void Mailboxes::assign_ring(MailboxIndex index, RingIndex ring, std::size_t size) {
  request_ring(index, std::nullopt);
  Mailbox& mailbox = mailboxes_[index];
  std::atomic_ref(control_.mailbox_ring[index]).store(ring);
  if (mailbox.ring != RIARC_SPILL_RING) {
    pool_.give_back(mailbox.ring);
    --rings_held_;
  }
  mailbox = {.ring = ring, .size = size, .pass = pass_};
  if (ring != RIARC_SPILL_RING) ++rings_held_;
  if (size == 0) {
    large_.erase(index);
  } else {
    large_.insert(index);
    peak_bytes_[ring] = RingPool::bytes_of(size);  // it keeps the ring for at least one whole period
  }
}

void Mailboxes::assign_free_rings() {
  for (std::size_t size = kRingSizes; size-- > 0;) {
    while (!waiting_.at(size).empty()) {
      const auto ring = pool_.take(size);
      if (!ring) break;
      assign_ring(*waiting_.at(size).begin(), *ring, size);
    }
  }
}

void Mailboxes::shrink() {
  by_tracer_.rehash(0);
  // The lowest numbers are given out first, so that the highest stay free.
  std::ranges::sort(closed_, std::greater());
  auto kept = closed_.begin();
  for (; kept != closed_.end() && *kept == mailboxes_.size() - 1; ++kept) mailboxes_.pop_back();
  closed_ = std::vector(kept, closed_.end());
  mailboxes_.shrink_to_fit();
}

RingCounts Mailboxes::spare() const {
  return {by_tracer_.empty() ? 0 : kSpareSmallRings};
}

void Mailboxes::maintain(std::uint64_t now_ns) {
  ++pass_;
  if (now_ns >= period_end_ns_) {
    period_end_ns_ = now_ns + kPeriodNs;
    for (const MailboxIndex index : std::vector(large_.begin(), large_.end())) {
      if (std::exchange(peak_bytes_[mailboxes_[index].ring], 0) >= RingPool::bytes_of(0) / 2) continue;
      assign_ring(index, RIARC_SPILL_RING, 0);
      request_ring(index, 0);
    }
    pool_.end_period(spare());
  }
  assign_free_rings();
  RingCounts wanted = spare();
  for (std::size_t size = 0; size < kRingSizes; ++size) wanted.at(size) += waiting_.at(size).size();
  pool_.order_rings(wanted);
}

std::optional<std::uint64_t> Mailboxes::next_period_ns() const {
  if (large_.empty() && !pool_.exceeds(spare())) return std::nullopt;
  return period_end_ns_;
}

}  // namespace riarc::source
