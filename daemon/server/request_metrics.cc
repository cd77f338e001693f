#include "server/request_metrics.h"

#include <fmt/core.h>

#include <algorithm>

namespace riarc::server {
namespace {

std::string histogram_lines(const std::string& labels, std::string_view failed,
                            const RequestCounts::Histogram& histogram) {
  const std::string all_labels = fmt::format("{},failed=\"{}\"", labels, failed);
  const auto& bounds_ns = RequestCounts::kBoundsNs;
  std::string out;
  std::uint64_t count = 0;
  for (std::size_t i = 0; i < histogram.buckets.size(); ++i) {
    count += histogram.buckets[i];
    const std::string bound =
        i < bounds_ns.size() ? fmt::format("{}", static_cast<double>(bounds_ns[i]) / 1e9) : "+Inf";
    out +=
        fmt::format("riarc_request_duration_seconds_bucket{{{},le=\"{}\"}} {}\n", all_labels, bound, count);
  }
  out += fmt::format("riarc_request_duration_seconds_sum{{{}}} {}\n", all_labels, histogram.sum_ns / 1e9);
  return out + fmt::format("riarc_request_duration_seconds_count{{{}}} {}\n", all_labels, count);
}

}  // namespace

void RequestMetrics::add(const std::string& monitor, const RequestCounts& added) {
  const std::lock_guard lock(mutex_);
  Monitor& entry = monitors_[monitor];
  entry.counts.add(added);
  entry.last_addition = ++additions_;
  if (monitors_.size() <= kMaxMonitors) return;
  monitors_.erase(
      std::ranges::min_element(monitors_, {}, [](const auto& each) { return each.second.last_addition; }));
}

std::string RequestMetrics::render() const {
  // The text is made from a copy, so that no tracer waits for a scrape.
  std::unique_lock lock(mutex_);
  const std::map<std::string, Monitor> monitors = monitors_;
  lock.unlock();

  std::string durations =
      "# HELP riarc_request_duration_seconds The time from a request to its response.\n"
      "# TYPE riarc_request_duration_seconds histogram\n";
  std::string cancels =
      "# HELP riarc_requests_cancelled_total Requests whose connection or stream ended with no answer.\n"
      "# TYPE riarc_requests_cancelled_total counter\n";
  for (const auto& [name, monitor] : monitors) {
    for (const RequestCounts::Series& series : monitor.counts.series()) {
      // A monitor's name is an identifier, so it needs no escapes.
      const std::string labels = fmt::format(R"(monitor="{}",protocol="{}",role="{}")", name,
                                             to_string(series.protocol), to_string(series.role));
      // Failures and cancels are listed from zero, or Prometheus would not see the first as an increase.
      durations += histogram_lines(labels, "false", series.succeeded);
      durations += histogram_lines(labels, "true", series.failed);
      if (std::ranges::max(series.unknown.buckets) != 0)
        durations += histogram_lines(labels, "unknown", series.unknown);
      for (const auto& [by, count] :
           {std::pair{"client", series.cancelled_by_client}, std::pair{"server", series.cancelled_by_server}})
        cancels += fmt::format("riarc_requests_cancelled_total{{{},by=\"{}\"}} {}\n", labels, by, count);
    }
  }
  return durations + cancels;
}

}  // namespace riarc::server
