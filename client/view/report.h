// Writes the output of one run of the engine in this process: its events or verdicts as they come, then
// warnings and a summary. It does not care where the events come from.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "client/view/events.h"
#include "client/view/output.h"
#include "client/view/tally.h"
#include "client/view/verdicts.h"
#include "engine/status.h"
#include "monitor/program/monitor_set.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

inline constexpr int kExitViolated = 120;
inline constexpr int kExitInconclusive = 121;

struct ReportOptions {
  std::string output;  // a file; the standard stream if empty
  bool json = false;
  bool all = false;     // satisfied verdicts too
  bool strict = false;  // a monitor or a rule that checked nothing makes the run inconclusive
  int standard_stream = STDERR_FILENO;
  std::string verdict_prefix;  // makes room on a terminal that shows a progress bar
  std::string junit;           // a file, if the rules are also to be written as tests
  KindSet with;                // the optional kinds of event that were asked for
};

std::string unused_warning(const std::string& monitor);
// One for each thing that the monitors read and a trace does not hold.
std::vector<std::string> shortfall_warnings(const Capture& kept, const monitor::MonitorSet& monitors);

class Report {
 public:
  using MoreFields = std::function<void(Json&)>;

  // `unix_offset_ns` turns a time on the events' clock into a wall-clock time.
  Report(const ReportOptions& options, std::int64_t unix_offset_ns);
  ~Report();

  // Before the first verdict. Passes on the monitors' warnings.
  void begin(const monitor::MonitorSet& monitors);

  // Empties an earlier file at the output's path. Until this or the first line, that file is untouched.
  void replace_output() { output_.replace_file(); }

  const Style& style() const { return output_.style(); }

  // These four may be called by several threads at once.
  void write(std::string_view lines) { output_.write(lines); }
  void event(const Event& event, TracerId tracer);
  void verdict(Verdict verdict);
  void activity(const std::string& monitor, const std::string& rule, const RuleActivity& added);

  // Warnings go to standard error. If JSON Lines go there, they appear only in the summary.
  void warn(const std::string& text);
  // After the last verdict: warns of these monitors, which selected no process, and of rules never exercised.
  void warn_unused(const std::vector<std::string>& monitors);
  // What the tree was waiting for when the window of --for ended. It goes with the summary.
  void set_final_waits(std::shared_ptr<const waits::Picture> picture) { final_waits_ = std::move(picture); }

  // Writes the summary, with the verdicts counted here. Throws Error if any of the report was not written.
  // `command_status` is empty if there was no command, or it still runs. `more` adds fields to a JSON
  // summary.
  void finish(Counters counters, std::optional<int> command_status, const MoreFields& more = {});
  // 120 or 121 if the verdicts call for it.
  int exit_status(int otherwise) const;

 private:
  struct Stop {
    VerdictRecord first;
    StoppedRules rules;
  };
  static constexpr std::size_t kMaxStopCauses = 16;  // the verdicts of further ones are shown as they come

  void write_stops();
  void show_warning(const std::string& lines);
  std::string summary_json(const Counters& counters, std::optional<int> command_status,
                           const MoreFields& more) const;
  std::string summary_text(const Counters& counters, std::optional<int> command_status) const;

  ReportOptions options_;
  std::int64_t unix_offset_ns_;
  Output output_;
  std::optional<Output> junit_;
  bool finished_ = false;
  EventLines lines_;
  JsonTrace json_lines_;
  std::vector<std::string> unused_;
  std::vector<std::string> unexercised_;
  std::shared_ptr<const waits::Picture> final_waits_;

  mutable std::mutex mutex_;  // for what follows, and keeps the ids in order
  std::vector<std::string> warnings_;
  std::optional<Tally> tally_;                                // only for JUnit
  std::set<std::pair<std::string, std::string>> idle_rules_;  // with no check and no bad verdict so far
  std::map<std::string, Stop> stops_;                         // by cause
  std::uint64_t not_due_ = 0;
  std::uint64_t violations_ = 0;
  std::uint64_t last_id_ = 0;
  std::uint64_t violated_ = 0;
  std::uint64_t satisfied_ = 0;
  std::uint64_t inconclusive_ = 0;
};

}  // namespace riarc::cli
