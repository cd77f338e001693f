// `run`, `trace` and `requests`: launch a command or attach to a process, and follow its tree to the end.
#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <mutex>

#include "base/error.h"
#include "base/text.h"
#include "client/commands/commands.h"
#include "client/launch/paused_command.h"
#include "client/launch/run_waiter.h"
#include "client/requests/listing.h"
#include "client/view/shown_events.h"
#include "client/view/times.h"
#include "engine/monitor_files.h"
#include "engine/trace.h"
#include "event/schema.h"
#include "event/target.h"
#include "monitor/run/verdict.h"
#include "source/recording/recorder.h"

namespace riarc::cli {
namespace {

using Clock = std::chrono::steady_clock;

// After a signal, a launched tree has this long to end by itself: the terminal has sent it the same signal.
constexpr std::chrono::seconds kGraceTime{2};
// Past this, the output must be stuck, and a further signal ends riarc without its report.
constexpr std::chrono::seconds kPatienceTime{5};
constexpr std::chrono::milliseconds kTick{20};

// Passes what the engine sees to the report, and tells the main thread what it has to act on.
class RunObserver : public WatchObserver {
 public:
  RunObserver(const ReportOptions& options, std::int64_t epoch_ns) : report(options, epoch_ns) {}

  void on_event(const Event& event, TracerId tracer) override {
    if (muted) return;
    if (!shown && !requests) return report.event(event, tracer);
    const std::lock_guard lock(decoder_mutex);
    if (requests) return requests->add(event);
    shown->add(event, [&](const Event& each) { report.event(each, tracer); });
  }

  void on_end(const Event& end, TracerId tracer) override { on_event(end, tracer); }

  void on_verdict(WatchId /*watch*/, Verdict verdict) override {
    if (muted) return;
    const bool violation = verdict.outcome == Outcome::kViolated;
    // A child not reaped or a request not answered is then riarc's doing, not the program's.
    if (violation && verdict.time_ns >= killing_since_ns) {
      verdict.outcome = Outcome::kInconclusive;
      verdict.reason =
          "riarc was ending the tree after a violation, which may be the cause of this: " + verdict.reason;
    }
    report.verdict(std::move(verdict));
    if (violation && !violated.exchange(true)) waiter.wake();
  }

  void on_activity(WatchId /*watch*/, const std::string& monitor, const std::string& rule,
                   const RuleActivity& added) override {
    report.activity(monitor, rule, added);
  }

  void on_warning(const std::string& warning) override { report.warn(warning); }

  void on_finished(WatchId /*watch*/, const std::vector<std::string>& monitors) override {
    unused = monitors;
    finished = true;
    waiter.wake();
  }

  Report report;
  std::optional<ShownEvents> shown;        // only if more is captured than is to be shown
  std::optional<RequestListing> requests;  // if they are shown in place of the events
  std::mutex decoder_mutex;                // for those two
  RunWaiter waiter;
  std::atomic<bool> muted = false;
  std::atomic<bool> violated = false;
  std::atomic<std::uint64_t> killing_since_ns = UINT64_MAX;
  std::atomic<bool> finished = false;
  std::vector<std::string> unused;  // to be read once finished
};

// A reader or writer at the other end should see the command close these, not wait for riarc.
void let_go_of_standard_streams() {
  const proto::Fd null(open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO}) dup2(null.get(), fd);
}

std::optional<Executable> find_executable(const LiveOptions& options) {
  if (options.pid != 0) return std::nullopt;
  return std::make_optional<Executable>(
      options.command, options.user ? std::optional(find_user(*options.user)) : std::nullopt);
}

std::optional<PausedCommand> start_paused(std::optional<Executable>& executable) {
  if (!executable) return std::nullopt;
  return std::make_optional<PausedCommand>(*executable);
}

struct LiveMode {
  bool stop_on_violation = false;
  std::uint32_t shown_bytes = 0;  // of each payload
  bool lists_requests = false;
};

EngineOptions engine_options(const LiveOptions& options, const WatchSpec& spec) {
  EngineOptions chosen = options.engine;
  const KindSet read = spec.monitors ? spec.monitors->capture().kinds : KindSet{};
  chosen.stalls = (spec.capture.kinds | read).intersects(kStallKinds);
  chosen.tls = spec.capture.kinds.intersects(kClearTextKinds);
  return chosen;
}

class LiveRun {
 public:
  LiveRun(const LiveOptions& options, WatchSpec spec, const LiveMode& mode)
      : stop_on_violation_(mode.stop_on_violation),
        shows_waits_(spec.monitors != nullptr),
        executable_(find_executable(options)),
        command_(start_paused(executable_)),
        engine_(engine_options(options, spec)),
        epoch_ns_(engine_.wall_time_ns(0)),
        observer_(std::make_shared<RunObserver>(options.report, epoch_ns_)),
        recorder_(options.record.empty() ? nullptr
                                         : std::make_shared<source::Recorder>(
                                               options.record, epoch_ns_, source::Recorder::kMaxQueuedBytes,
                                               source::Recorder::Replace::kLater)) {
    observer_->waiter.catch_signals();
    if (spec.observe_events && !mode.lists_requests && spec.capture.payload_bytes > kMaxPayloadBytes)
      observer_->shown.emplace(options.report.with, mode.shown_bytes);
    if (mode.lists_requests) {
      Report& report = observer_->report;
      observer_->requests.emplace(options.report.json, report.style(),
                                  [&report](std::string_view lines) { report.write(lines); });
    }
    if (spec.monitors) observer_->report.begin(*spec.monitors);
    if (spec.monitors && executable_) {
      for (const std::string& warning : spec.monitors->launch_warnings(executable_->program()))
        observer_->report.warn(warning);
    }
    if (spec.monitors && options.window_ns != 0) {
      for (const std::string& warning : spec.monitors->window_warnings(options.window_ns))
        observer_->report.warn(warning);
    }
    spec.label = command_ ? command_line(options.command) : fmt::format("pid {}", options.pid);
    spec.observer = observer_;
    spec.recorder = recorder_;
    command_ ? launch(std::move(spec)) : attach(options.pid, std::move(spec));
    if (options.window_ns != 0) window_end_ = Clock::now() + std::chrono::nanoseconds(options.window_ns);
    // Only now, so that a command or a pid that is not found costs no earlier file.
    observer_->report.replace_output();
    if (recorder_) recorder_->replace_file();
  }

  // Returns the exit status.
  int follow() {
    while (!observer_->finished) {
      const bool stopping = stop_on_violation_ && observer_->violated;
      if (stopping) kill_tree();
      if (signal_ != 0) wind_up();
      if (!stopping && signal_ == 0) end_window_if_due();
      const int signal = observer_->waiter.wait(stopping || signal_ != 0 ? kTick : time_left());
      if (signal != 0 && signal_ == 0) {
        signal_ = signal;
        signalled_at_ = Clock::now();
      }
      if (command_) command_->poll_status();
    }
    return conclude();
  }

 private:
  int conclude() {
    std::optional<int> status;
    if (command_) status = unwatched_ || window_ended_ ? command_->poll_status() : command_->wait_status();
    Report& report = observer_->report;
    observer_->waiter.release_signals();
    report.warn_unused(observer_->unused);
    if (observer_->shown) {
      for (const std::string& warning : observer_->shown->warnings()) report.warn(warning);
    }
    Report::MoreFields request_fields;
    if (std::optional<RequestListing>& requests = observer_->requests) {
      requests->finish();
      for (const std::string& warning : requests->warnings()) report.warn(warning);
      request_fields = [&requests](Json& json) { requests->write_summary(json); };
    }
    if (unwatched_)
      report.warn(fmt::format("stopped by {}; the processes that are left run on", signal_name(signal_)));
    // Either can fail without harm to the other.
    std::optional<Error> cut;
    try {
      if (recorder_) recorder_->close();
    } catch (const Error& error) {
      cut = error;
    }
    report.finish(engine_.counters(), status, request_fields);
    if (cut) throw Error(*cut);
    return report.exit_status(unwatched_ ? 128 + signal_ : status.value_or(0));
  }

  void attach(Pid pid, WatchSpec spec) {
    watch_ = engine_.watch({.type = Target::Type::kRunning, .pid = pid}, std::move(spec));
  }

  void launch(WatchSpec spec) {
    watch_ =
        engine_.watch({.pid = static_cast<Pid>(command_->pid()), .executable = executable_->program().path},
                      std::move(spec));
    try {
      command_->release();
    } catch (const Error&) {
      observer_->muted = true;  // what never ran has no trace
      throw;
    }
    let_go_of_standard_streams();
  }

  std::optional<std::chrono::milliseconds> time_left() const {
    constexpr std::chrono::milliseconds kLongestWait = std::chrono::hours(1);
    if (!window_end_) return std::nullopt;
    return std::clamp(std::chrono::ceil<std::chrono::milliseconds>(*window_end_ - Clock::now()), {},
                      kLongestWait);
  }

  void end_window_if_due() {
    if (!window_end_ || Clock::now() < *window_end_) return;
    window_end_.reset();
    const std::string reason(kWindowEnded);
    std::shared_ptr<const waits::Picture> picture;
    window_ended_ = shows_waits_ ? engine_.unwatch(watch_, reason, picture) : engine_.unwatch(watch_, reason);
    observer_->report.set_final_waits(std::move(picture));
  }

  // Done again at every tick, as forks may still be on their way.
  void kill_tree() {
    if (observer_->killing_since_ns == UINT64_MAX) {
      observer_->killing_since_ns = now_unix_ns() - engine_.wall_time_ns(0);
      observer_->report.warn("a rule was violated: ending the tree with SIGKILL");
    }
    for (const ProcessStatus& process : engine_.processes()) engine_.signal(process.process, SIGKILL);
  }

  void wind_up() {
    const Clock::duration waited = Clock::now() - signalled_at_;
    if ((waited >= kGraceTime || !command_) && !unwatched_) {
      unwatched_ = engine_.unwatch(watch_, "riarc was stopped by " + signal_name(signal_));
    }
    if (waited >= kPatienceTime) observer_->waiter.release_signals();
  }

  bool stop_on_violation_;
  bool shows_waits_;
  std::optional<Executable> executable_;
  std::optional<PausedCommand> command_;  // before all that starts a thread
  Engine engine_;
  std::int64_t epoch_ns_;  // read once, so that the report and the recording agree
  std::shared_ptr<RunObserver> observer_;
  std::shared_ptr<source::Recorder> recorder_;
  WatchId watch_ = 0;
  int signal_ = 0;
  Clock::time_point signalled_at_;
  bool unwatched_ = false;
  std::optional<Clock::time_point> window_end_;  // until it has come
  bool window_ended_ = false;
};

}  // namespace

int run_command(const LiveOptions& live, const RunOptions& options) {
  const std::vector<std::string> files = monitor_file_names(options.monitors);
  refuse_overwriting("-o", live.report.output, "the monitor file", files);
  refuse_overwriting("--record", live.record, "the monitor file", files);
  refuse_overwriting("--record", live.record, "the report", {live.report.output});
  refuse_overwriting("--junit", live.report.junit, "the monitor file", files);
  refuse_overwriting("--junit", live.report.junit, "the output", {live.report.output, live.record});
  const Capture capture = capture_with(live.report.with, live.record.empty() ? 0 : options.payload_bytes);
  return LiveRun(live, {.monitors = load_monitors(options.monitors), .capture = capture},
                 {.stop_on_violation = options.stop_on_violation})
      .follow();
}

int trace_command(const LiveOptions& live, const TraceOptions& options) {
  refuse_overwriting("--record", live.record, "the report", {live.report.output});
  // JSON Lines may be replayed, and then their requests are worked out again from the payloads.
  const bool keeps_requests =
      live.report.json && live.report.with.intersects(kRequestKinds | kClearTextKinds);
  const std::uint32_t payload_bytes = options.payload_bytes.value_or(keeps_requests ? kMaxPayloadBytes : 32);
  Capture capture = capture_with(kDefaultKinds | live.report.with, payload_bytes);
  capture.ciphertext = true;
  capture.order = live.report.json;
  return LiveRun(live, {.placement = options.placement, .capture = capture, .observe_events = true},
                 {.shown_bytes = payload_bytes})
      .follow();
}

// One decoder follows connections from process to process, so further tracers would only wait for it.
int live_requests_command(const LiveOptions& live) {
  refuse_overwriting("--record", live.record, "the report", {live.report.output});
  const Capture capture = capture_with(kRequestKinds | live.report.with, 0);
  return LiveRun(live, {.placement = Placement::kOne, .capture = capture, .observe_events = true},
                 {.lists_requests = true})
      .follow();
}

}  // namespace riarc::cli
