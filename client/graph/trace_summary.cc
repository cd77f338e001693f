#include "client/graph/trace_summary.h"

#include <fmt/core.h>

#include <mutex>
#include <semaphore>

#include "base/text.h"
#include "client/view/output.h"
#include "client/view/report.h"
#include "client/view/style.h"
#include "engine/engine.h"
#include "engine/monitor_files.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

// Passes the engine's calls on one at a time, and keeps exceptions out of the engine's threads.
class SummaryObserver final : public WatchObserver {
 public:
  SummaryObserver(std::function<void(const Event&)> event, std::function<void(Verdict)> verdict)
      : event_(std::move(event)), verdict_(std::move(verdict)) {}

  void on_event(const Event& event, TracerId /*tracer*/) override {
    guarded([&] { event_(event); });
  }
  void on_end(const Event& end, TracerId tracer) override { on_event(end, tracer); }
  void on_verdict(WatchId /*watch*/, Verdict verdict) override {
    guarded([&] { verdict_(std::move(verdict)); });
  }
  void on_finished(WatchId /*watch*/, const std::vector<std::string>& unused) override {
    unused_ = unused;
    finished_.release();
  }

  // Returns the monitors that selected no process.
  const std::vector<std::string>& wait() {
    finished_.acquire();
    if (failure_) std::rethrow_exception(failure_);
    return unused_;
  }

 private:
  void guarded(const auto& work) {
    const std::lock_guard lock(mutex_);
    try {
      if (!failure_) work();
    } catch (const std::exception&) {
      failure_ = std::current_exception();
    }
  }

  std::function<void(const Event&)> event_;
  std::function<void(Verdict)> verdict_;
  std::mutex mutex_;
  std::exception_ptr failure_;
  std::vector<std::string> unused_;
  std::binary_semaphore finished_{0};
};

}  // namespace

TraceSummary::TraceSummary(const std::string& path, const std::vector<std::string>& monitor_files)
    : monitors_(load_monitors(monitor_files)) {
  print_to_stderr(monitors_->warnings());
  try {
    trace_ = std::make_shared<Trace>(path, [this](double share) { bar_.show(share); });
    info_ = trace_->info();
  } catch (const source::EmptyTrace& empty) {
    warnings_.emplace_back(empty.what());
  }
}

void TraceSummary::run(const SummaryHooks& hooks) {
  if (!trace_) return;
  std::optional<RequestTracker> requests;
  if (hooks.request) requests.emplace(hooks.request);
  const auto take = [&](const Event& event) {
    if (requests) requests->add(event);
    // These are nothing that a process did, and they repeat for as long as it waits.
    if (kStallKinds.contains(event.kind)) return;
    const ProcessNumber place = tree_.add(event);
    traffic_.add(event, place);
    messages_.add(event);
    hooks.event(event, place);
  };
  monitors_->monitors().empty() ? trace_->read(take) : replay(take, hooks);
  bar_.erase();
  if (requests) {
    requests->finish();
    request_warnings_ = requests->warnings();
  }

  std::uint64_t lost = 0;
  std::uint64_t with_gaps = 0;
  for (const ProcessInfo& info : tree_.processes()) {
    lost += info.lost;
    with_gaps += info.has_gap ? 1 : 0;
  }
  if (with_gaps != 0) {
    warnings_.push_back(fmt::format("the trace has gaps in {}, with {} lost: counts may be low",
                                    counted(with_gaps, "process", "processes"),
                                    counted(lost, "event", "events")));
  }
  for (const std::string& warning : trace_->warnings()) warnings_.push_back(warning);
  try {
    trace_->check();
  } catch (const Error& error) {
    warnings_.emplace_back(error.what());
    if (!trace_->info().eventless) damage_ = error;
  }
}

void TraceSummary::replay(const std::function<void(const Event&)>& take, const SummaryHooks& hooks) {
  std::ranges::move(shortfall_warnings(info_.capture, *monitors_), std::back_inserter(warnings_));
  const auto observer = std::make_shared<SummaryObserver>(take, hooks.verdict);
  Engine engine({.threads = 1}, trace_);  // more would only wait for the observer
  engine.replay({.observer = observer, .monitors = monitors_, .observe_events = true});
  for (const std::string& name : observer->wait()) warnings_.push_back(unused_warning(name));
}

void TraceSummary::conclude() const {
  for (const std::string& warning : warnings_) {
    if (!damage_ || warning != damage_->what()) print_warning(warning);
  }
  if (damage_) throw Error(*damage_);
}

}  // namespace riarc::cli
