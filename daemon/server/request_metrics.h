// The requests that each monitor has read since the daemon started, in all watches together. Any thread may
// use it.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "event/request_counts.h"

namespace riarc::server {

class RequestMetrics {
 public:
  // Watches can bring monitors with ever new names. Past this, the one that has been idle longest is dropped.
  static constexpr std::size_t kMaxMonitors = 256;

  void add(const std::string& monitor, const RequestCounts& added);
  // In Prometheus's text format.
  std::string render() const;

 private:
  struct Monitor {
    RequestCounts counts;
    std::uint64_t last_addition = 0;
  };

  mutable std::mutex mutex_;
  std::map<std::string, Monitor> monitors_;
  std::uint64_t additions_ = 0;
};

}  // namespace riarc::server
