// Counts responses by their latency, and cancels, for the daemon's metrics.
//
// Nothing here depends on a method or a target, so traffic cannot make it grow: there is at most one series
// for each protocol and role.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "event/event.h"

namespace riarc {

class RequestCounts {
 public:
  // The longest latency of each bucket. One more bucket takes all longer ones.
  static constexpr auto kBoundsNs = std::to_array<std::uint64_t>(
      {100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000, 25'000'000, 50'000'000,
       100'000'000, 250'000'000, 500'000'000, 1'000'000'000, 2'500'000'000, 5'000'000'000, 10'000'000'000,
       30'000'000'000});

  struct Histogram {
    std::array<std::uint64_t, kBoundsNs.size() + 1> buckets{};  // not cumulative
    double sum_ns = 0;  // a busy server's sum would overflow an integer within months
  };
  struct Series {
    Protocol protocol = Protocol::kNone;
    Role role = Role::kNone;
    Histogram succeeded;
    Histogram failed;
    Histogram unknown;  // the answer came, but what it says was not captured
    std::uint64_t cancelled_by_client = 0;
    std::uint64_t cancelled_by_server = 0;
  };

  // Takes a response or a cancel.
  void add(const Event& ending) {
    Series& series = series_of(ending.request->protocol, ending.request->role);
    if (ending.kind == Kind::kCancel) {
      ++(ending.side == Role::kClient ? series.cancelled_by_client : series.cancelled_by_server);
      return;
    }
    Histogram& histogram = !ending.failed   ? series.unknown
                           : *ending.failed ? series.failed
                                            : series.succeeded;
    ++histogram.buckets[std::ranges::lower_bound(kBoundsNs, ending.latency_ns()) - kBoundsNs.begin()];
    histogram.sum_ns += static_cast<double>(ending.latency_ns());
  }

  void add(const RequestCounts& more) {
    for (const Series& from : more.series_) {
      Series& to = series_of(from.protocol, from.role);
      for (const auto member : {&Series::succeeded, &Series::failed, &Series::unknown}) {
        for (std::size_t i = 0; i <= kBoundsNs.size(); ++i)
          (to.*member).buckets[i] += (from.*member).buckets[i];
        (to.*member).sum_ns += (from.*member).sum_ns;
      }
      to.cancelled_by_client += from.cancelled_by_client;
      to.cancelled_by_server += from.cancelled_by_server;
    }
  }

  const std::vector<Series>& series() const { return series_; }
  void clear() { series_.clear(); }

 private:
  Series& series_of(Protocol protocol, Role role) {
    for (Series& series : series_) {
      if (series.protocol == protocol && series.role == role) return series;
    }
    return series_.emplace_back(Series{.protocol = protocol, .role = role});
  }

  std::vector<Series> series_;
};

}  // namespace riarc
