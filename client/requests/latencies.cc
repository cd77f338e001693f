#include "client/requests/latencies.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace riarc::cli {
namespace {

// A bucket holds the latencies that agree in their highest seven bits, so each doubling has 64 buckets.
constexpr unsigned kKeptBits = 7;
constexpr std::size_t kBucketsPerDoubling = 64;

std::size_t latency_bucket(std::uint64_t latency_ns) {
  const std::size_t dropped_bits = std::bit_width(latency_ns >> kKeptBits);
  return dropped_bits * kBucketsPerDoubling + (latency_ns >> dropped_bits);
}

std::uint64_t bucket_middle_ns(std::size_t bucket) {
  const std::size_t dropped_bits = std::max<std::size_t>(bucket / kBucketsPerDoubling, 1) - 1;
  const std::uint64_t width_ns = std::uint64_t{1} << dropped_bits;
  return (bucket - dropped_bits * kBucketsPerDoubling) * width_ns + width_ns / 2;
}

}  // namespace

void Latencies::add(std::uint64_t latency_ns) {
  slowest_ns_ = std::max(slowest_ns_, latency_ns);
  if (++count_ <= kMaxExact) return exact_ns_.push_back(latency_ns);
  for (const std::uint64_t earlier_ns : std::exchange(exact_ns_, {})) add_to_bucket(earlier_ns);
  add_to_bucket(latency_ns);
}

void Latencies::add_to_bucket(std::uint64_t latency_ns) {
  const std::size_t bucket = latency_bucket(latency_ns);
  if (bucket >= buckets_.size()) {
    buckets_.reserve(bucket + 1);  // or the vector would double
    buckets_.resize(bucket + 1);
  }
  ++buckets_[bucket];
}

std::uint64_t Latencies::percentile_ns(unsigned percent) const {
  const std::uint64_t rank = std::max<std::uint64_t>((count_ * percent + 99) / 100, 1);
  if (count_ <= kMaxExact) {
    std::vector<std::uint64_t> sorted = exact_ns_;
    std::ranges::sort(sorted);
    return sorted.at(rank - 1);
  }
  if (rank == count_) return slowest_ns_;
  std::size_t bucket = 0;
  for (std::uint64_t seen = buckets_[0]; seen < rank;) seen += buckets_.at(++bucket);
  return std::min(bucket_middle_ns(bucket), slowest_ns_);
}

}  // namespace riarc::cli
