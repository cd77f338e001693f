#include "client/view/report.h"

#include <algorithm>

#include "base/text.h"
#include "client/view/counters.h"
#include "client/view/junit.h"
#include "client/view/verdicts.h"
#include "client/view/waits.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

std::string final_waits_text(const waits::Picture* picture, const Style& style) {
  if (picture == nullptr) return {};
  std::string text = "Still running when the time was up:\n";
  for (const std::string& line : waits_lines(*picture, style)) text += "  " + line + '\n';
  return text;
}

}  // namespace

std::string unused_warning(const std::string& monitor) {
  return fmt::format("monitor {} selected no process, so its rules were not checked", printable(monitor));
}

std::vector<std::string> shortfall_warnings(const Capture& kept, const monitor::MonitorSet& monitors) {
  const Capture read = monitors.capture();
  std::vector<std::string> warnings;
  const std::uint32_t read_bytes = std::min(read.payload_bytes, kMaxPayloadBytes);
  if (kept.payload_bytes < read_bytes) {
    warnings.push_back(
        fmt::format("the recording keeps {} bytes of each message, and the monitors read up to {}",
                    kept.payload_bytes, read_bytes));
  }
  for (const std::string_view word : with_words(read.kinds - monitors.required_kinds() - kept.kinds))
    warnings.push_back(fmt::format(
        "the trace was made without `--with {0}`, so the rules are judged as if there were no {0}", word));
  return warnings;
}

Report::Report(const ReportOptions& options, std::int64_t unix_offset_ns)
    : options_(options),
      unix_offset_ns_(unix_offset_ns),
      output_(options.output, options.standard_stream),
      lines_(output_.style()),
      json_lines_(unix_offset_ns, options.with) {
  if (!options.junit.empty())
    junit_.emplace(options.junit).replace_file();  // an old one could pass for this run's
}

Report::~Report() {
  if (junit_ && !finished_) junit_->write(kJunitUnchecked);
}

void Report::event(const Event& event, TracerId tracer) {
  output_.write(options_.json ? json_lines_.line(event, tracer) : lines_.line(event, tracer));
}

void Report::verdict(Verdict verdict) {
  const std::lock_guard lock(mutex_);
  if (tally_) tally_->add(verdict);
  if (verdict.outcome != Outcome::kSatisfied) idle_rules_.erase({verdict.monitor, verdict.rule});
  violations_ += verdict.violations();
  if (verdict.outcome == Outcome::kViolated) ++violated_;
  if (verdict.outcome == Outcome::kInconclusive) ++inconclusive_;
  if (verdict.outcome == Outcome::kSatisfied) {
    ++satisfied_;
    if (!options_.all) return;
  }
  const std::int64_t unix_ns = static_cast<std::int64_t>(verdict.time_ns) + unix_offset_ns_;
  const VerdictRecord record{.id = ++last_id_, .unix_ns = unix_ns, .verdict = std::move(verdict)};
  const std::string& cause = record.verdict.stop_cause;
  if (!cause.empty() && !options_.json && !options_.all &&
      (stops_.size() < kMaxStopCauses || stops_.contains(cause))) {
    stops_.try_emplace(cause, Stop{record})
        .first->second.rules.add(rule_name(record.verdict), record.verdict.process);
    return;
  }
  output_.write(options_.verdict_prefix +
                (options_.json ? verdict_json(record) : explain_verdict(record, output_.style())));
}

void Report::activity(const std::string& monitor, const std::string& rule, const RuleActivity& added) {
  const std::lock_guard lock(mutex_);
  not_due_ += added.not_due;
  if (added.checked != 0 && !idle_rules_.empty()) idle_rules_.erase({monitor, rule});
}

void Report::write_stops() {
  for (const auto& [cause, stop] : stops_) {
    output_.write(stop.rules.count() == 1 ? explain_verdict(stop.first, output_.style())
                                          : stop_line(cause, stop.rules, output_.style()));
  }
}

void Report::warn(const std::string& text) {
  {
    const std::lock_guard lock(mutex_);
    warnings_.push_back(text);
  }
  show_warning(warning_text(text));
}

void Report::begin(const monitor::MonitorSet& monitors) {
  if (junit_) tally_.emplace(monitors.monitors());
  for (const monitor::MonitorInfo& monitor : monitors.monitors()) {
    for (const std::string& rule : monitor.rules) idle_rules_.emplace(monitor.name, rule);
  }
  const std::string& diagnostics = monitors.warnings();
  if (diagnostics.empty()) return;
  warnings_.push_back(diagnostics);
  show_warning(diagnostics);
}

void Report::show_warning(const std::string& lines) {
  if (!output_.is_standard_error()) {
    print_to_stderr(lines);
  } else if (!options_.json) {
    output_.write(lines);
  }
}

void Report::warn_unused(const std::vector<std::string>& monitors) {
  unused_ = monitors;
  for (const std::string& name : monitors) warn(unused_warning(name));
  for (const auto& [monitor, rule] : idle_rules_) {
    if (std::ranges::count(monitors, monitor) != 0) continue;
    unexercised_.push_back(fmt::format("{}.{}", monitor, rule));
    warn(fmt::format("rule {} was never exercised: no event came that it had to check", unexercised_.back()));
  }
}

void Report::finish(Counters counters, std::optional<int> command_status, const MoreFields& more) {
  finished_ = true;
  {
    const std::lock_guard lock(mutex_);
    if (tally_) junit_->write(junit_xml(*tally_, unix_offset_ns_, final_waits_text(final_waits_.get(), {})));
    write_stops();
    counters.violations = violations_;
    counters.violated = violated_;
    counters.satisfied = satisfied_;
    counters.inconclusive = inconclusive_;
  }
  output_.write(options_.json ? summary_json(counters, command_status, more)
                              : summary_text(counters, command_status));
  output_.close();
  if (junit_) junit_->close();
}

int Report::exit_status(int otherwise) const {
  const std::lock_guard lock(mutex_);
  if (violated_ != 0) return kExitViolated;
  const bool unchecked = options_.strict && !(unused_.empty() && unexercised_.empty());
  return inconclusive_ != 0 || unchecked ? kExitInconclusive : otherwise;
}

std::string Report::summary_json(const Counters& counters, std::optional<int> command_status,
                                 const MoreFields& more) const {
  Json json;
  json.open('{').key("summary").open('{');
  for (const auto& [name, member] : kCounters) json.field(name, counters.*member);
  if (command_status) json.field("command_status", *command_status);
  json.field("not_due", not_due_).field("unexercised_rules", unexercised_);
  {
    const std::lock_guard lock(mutex_);
    json.field("unused_monitors", unused_).field("warnings", warnings_);
  }
  if (final_waits_) write_waits(json, *final_waits_);
  if (more) more(json);
  return std::string(json.close('}').close('}').line());
}

std::string Report::summary_text(const Counters& counters, std::optional<int> command_status) const {
  const auto figure = [this](std::uint64_t count, std::string_view what, Colour colour) {
    return output_.style().paint(count != 0 ? colour : Colour::kPlain, fmt::format("{} {}", count, what));
  };
  std::string text = final_waits_text(final_waits_.get(), output_.style()) + "riarc: ";
  if (counters.violated + counters.inconclusive + counters.satisfied != 0) {
    text += fmt::format("{}, {}, {}; ", figure(counters.violated, "violated", Colour::kRed),
                        figure(counters.inconclusive, "inconclusive", Colour::kYellow),
                        figure(counters.satisfied, "satisfied", Colour::kGreen));
  }
  if (counters.violations > counters.violated)
    text += fmt::format("{} violations in all; ", counters.violations);
  if (not_due_ != 0) text += counted(not_due_, "obligation", "obligations") + " not yet due; ";
  text +=
      fmt::format("{}, {}, {}, {}", counted(counters.processes, "process", "processes"),
                  counted(counters.tracers_created, "tracer", "tracers"),
                  counted(counters.events, "event", "events"), figure(counters.lost, "lost", Colour::kRed));
  if (counters.tracer_faults != 0)
    text += ", " + counted(counters.tracer_faults, "tracer fault", "tracer faults");
  if (command_status.value_or(0) != 0) text += fmt::format("; the command's status was {}", *command_status);
  return text + '\n';
}

}  // namespace riarc::cli
