// The daemon's figures in Prometheus's text format, and the HTTP endpoint that serves them.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "server/config.h"
#include "server/watch_counts.h"
#include "store/records.h"

struct MHD_Daemon;

namespace riarc::v1 {
class Status;
}

namespace riarc::server {

std::string render_metrics(const v1::Status& status, const store::Counts& counts,
                           const std::map<WatchId, WatchCounts::Watch>& watches);

// Answers GET /metrics on a thread of its own, until it is destroyed.
class MetricsServer {
 public:
  MetricsServer(const LoopbackAddress& address, std::function<std::string()> render);
  MetricsServer(const MetricsServer&) = delete;
  MetricsServer& operator=(const MetricsServer&) = delete;

  // With the port that the kernel chose, if 0 was asked for.
  const std::string& address() const { return address_; }

 private:
  std::function<std::string()> render_;
  std::string address_;
  std::unique_ptr<MHD_Daemon, void (*)(MHD_Daemon*)> daemon_;
};

}  // namespace riarc::server
