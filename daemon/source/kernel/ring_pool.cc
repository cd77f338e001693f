#include "source/kernel/ring_pool.h"

#include <algorithm>

#include "bpf/records.h"

namespace riarc::source {
namespace {

// The kernel keeps about four pages beside the data.
std::size_t cost_of(std::size_t size) {
  return RingPool::bytes_of(size) + 4 * page_bytes();
}

}  // namespace

RingPool::RingPool(int rings_fd, int spill_fd, std::size_t budget_bytes, std::function<void()> on_change)
    : budget_bytes_(budget_bytes),
      entries_(RIARC_MAX_RINGS),
      factory_(rings_fd, spill_fd, std::move(on_change)) {
  for (RingIndex index = RIARC_MAX_RINGS - 1; index != RIARC_SPILL_RING; --index)
    unused_indexes_.push_back(index);
}

std::size_t RingPool::bytes_of(std::size_t size) {
  constexpr std::array<std::size_t, kRingSizes> kBytes{16U << 10U, 256U << 10U, 4U << 20U};
  return std::max(kBytes.at(size), page_bytes());
}

std::optional<RingIndex> RingPool::take(std::size_t size) {
  std::vector<RingIndex>& free = free_.at(size);
  if (free.empty()) return std::nullopt;
  const RingIndex index = free.back();
  free.pop_back();
  untouched_.at(size) = std::min(untouched_.at(size), free.size());
  surplus_.at(size) = std::min(surplus_.at(size), free.size());
  return index;
}

void RingPool::give_back(RingIndex index) {
  free_.at(entries_[index].size).push_back(index);
}

void RingPool::collect(const std::function<void(Ring&)>& last_drain) {
  for (RingFactory::Order& order : factory_.take_finished()) {
    Entry& entry = entries_[order.index];
    failed_ |= !order.done;
    const bool making = order.bytes != 0;
    if (making == order.done) {
      if (making) entry.ring = std::move(order.ring);
      give_back(order.index);
      continue;
    }
    if (entry.ring) last_drain(*entry.ring);
    entry.ring.reset();
    --existing_.at(entry.size);
    unused_indexes_.push_back(order.index);
  }
}

// Small rings get half of the budget at most, so that idle processes leave room for a busy one's.
bool RingPool::can_afford(std::size_t size) const {
  if (size == 0 && (existing_[0] + 1) * cost_of(0) > budget_bytes_ / 2) return false;
  return !unused_indexes_.empty() && bytes() + cost_of(size) <= budget_bytes_;
}

void RingPool::order_rings(const RingCounts& wanted) {
  if (!factory_.idle() || failed_) return;
  std::vector<RingFactory::Order> batch;
  for (std::size_t size = kRingSizes; size-- > 0;) {
    std::vector<RingIndex>& free = free_.at(size);
    for (std::size_t have = free.size(); have < wanted.at(size); ++have) {
      if (batch.size() == factory_.batch_limit() || !can_afford(size)) break;
      batch.push_back({.index = unused_indexes_.back(), .bytes = bytes_of(size)});
      entries_[unused_indexes_.back()].size = size;
      unused_indexes_.pop_back();
      ++existing_.at(size);
    }
    for (; surplus_.at(size) > 0 && batch.size() < factory_.batch_limit(); --surplus_.at(size)) {
      batch.push_back({.index = free.back()});
      free.pop_back();
    }
    untouched_.at(size) = std::min(untouched_.at(size), free.size());
  }
  if (!batch.empty()) factory_.start(std::move(batch));
}

void RingPool::end_period(const RingCounts& spare) {
  failed_ = false;
  for (std::size_t size = 0; size < kRingSizes; ++size) {
    surplus_.at(size) = untouched_.at(size) - std::min(untouched_.at(size), spare.at(size));
    untouched_.at(size) = free_.at(size).size();
  }
}

bool RingPool::exceeds(const RingCounts& spare) const {
  for (std::size_t size = 0; size < kRingSizes; ++size) {
    if (free_.at(size).size() > spare.at(size)) return true;
  }
  return failed_;
}

std::size_t RingPool::bytes() const {
  std::size_t total = 0;
  for (std::size_t size = 0; size < kRingSizes; ++size) total += existing_.at(size) * cost_of(size);
  return total;
}

}  // namespace riarc::source
