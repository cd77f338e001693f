// One pass over a trace, with monitors or without, that gathers what `graph`, `report` and `export` show.
//
// A trace that is empty, cut or damaged is read as far as it goes, and the warnings say so.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/error.h"
#include "client/graph/messages.h"
#include "client/graph/process_tree.h"
#include "client/graph/traffic.h"
#include "client/requests/tracker.h"
#include "client/view/progress.h"
#include "engine/trace.h"
#include "monitor/program/monitor_set.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

// Called by one thread at a time.
struct SummaryHooks {
  std::function<void(const Event&, ProcessNumber)> event = [](const Event&, ProcessNumber) {};
  std::function<void(Verdict)> verdict = [](const Verdict&) {};
  RequestTracker::Ended request;  // if this is not set, no request is decoded
};

class TraceSummary {
 public:
  // Loads the monitors and opens the trace. Throws Error.
  TraceSummary(const std::string& path, const std::vector<std::string>& monitor_files);

  // Reads the trace, and may be called only once. Throws Error past a limit of ProcessTree or Traffic, and
  // passes on what the hooks throw.
  void run(const SummaryHooks& hooks = {});
  // Prints the warnings. Throws Error if the trace was damaged.
  void conclude() const;

  const source::TraceInfo& info() const { return info_; }
  const monitor::MonitorSet& monitors() const { return *monitors_; }
  const ProcessTree& tree() const { return tree_; }
  const Traffic& traffic() const { return traffic_; }
  const Messages& messages() const { return messages_; }
  // Sentences that are safe on a terminal. If the trace was damaged, one of them says so.
  const std::vector<std::string>& warnings() const { return warnings_; }
  // Sentences that say why requests may have been missed. They are not printed, as most traces are not made
  // for the sake of requests.
  const std::vector<std::string>& request_warnings() const { return request_warnings_; }

 private:
  void replay(const std::function<void(const Event&)>& take, const SummaryHooks& hooks);

  std::shared_ptr<const monitor::MonitorSet> monitors_;
  ProgressBar bar_{true};
  std::shared_ptr<Trace> trace_;  // null if it is empty
  source::TraceInfo info_;
  ProcessTree tree_;
  Traffic traffic_;
  Messages messages_;
  std::vector<std::string> warnings_;
  std::vector<std::string> request_warnings_;
  std::optional<Error> damage_;
};

}  // namespace riarc::cli
