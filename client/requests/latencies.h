// The percentiles of any number of latencies, in at most 30 KiB.
//
// The first kMaxExact are kept as they are. After that each falls into a bucket whose width is at most 1/64
// of its values, and a percentile is the middle of its bucket. So it is wrong by less than 1%.
#pragma once

#include <cstdint>
#include <vector>

namespace riarc::cli {

class Latencies {
 public:
  static constexpr std::size_t kMaxExact = 1000;

  void add(std::uint64_t latency_ns);

  std::uint64_t count() const { return count_; }
  // Always exact.
  std::uint64_t slowest_ns() const { return slowest_ns_; }
  // The shortest latency that at least this share of them do not exceed. There must be at least one.
  std::uint64_t percentile_ns(unsigned percent) const;

 private:
  void add_to_bucket(std::uint64_t latency_ns);

  std::vector<std::uint64_t> exact_ns_;
  std::vector<std::uint64_t> buckets_;
  std::uint64_t count_ = 0;
  std::uint64_t slowest_ns_ = 0;
};

}  // namespace riarc::cli
