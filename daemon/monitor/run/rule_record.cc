#include "monitor/run/rule_record.h"

#include <fmt/core.h>

namespace riarc::monitor {
namespace {

Verdict bare_verdict(const CompiledMonitor& monitor, const Rule& rule, const Image& image,
                     std::uint64_t time_ns) {
  return {.monitor = monitor.name,
          .rule = rule.name,
          .pid = image.pid,
          .process = image.process,
          .program = image.traits.program,
          .time_ns = time_ns};
}

}  // namespace

Verdict explained_verdict(const CompiledMonitor& monitor, const Rule& rule, const Image& image,
                          std::uint64_t time_ns) {
  Verdict verdict = bare_verdict(monitor, rule, image, time_ns);
  verdict.ancestors = image.ancestors();
  verdict.rule_text = rule.text;
  return verdict;
}

void report_inconclusive(VerdictSink& sink, Verdict verdict, const Doubt& doubt) {
  verdict.outcome = Outcome::kInconclusive;
  verdict.reason = doubt.reason;
  if (doubt.evidence) verdict.evidence.push_back(*doubt.evidence);
  sink.report(std::move(verdict));
}

void RuleRecord::report_violation(Verdict verdict) {
  verdict.outcome = Outcome::kViolated;
  if (violations_ <= kMaxViolations) return setting_.sink.report(std::move(verdict));
  first_repeat_ = std::make_unique<Verdict>(std::move(verdict));
}

void RuleRecord::close() {
  closed_ = true;
  const std::unique_ptr<Verdict> verdict = std::move(first_repeat_);
  if (!verdict) return;
  verdict->repeats = violations_ - kMaxViolations;
  verdict->time_ns = setting_.now_ns;
  verdict->reason = fmt::format("{} more after the first {} violations, starting with: {}", verdict->repeats,
                                kMaxViolations, verdict->reason);
  setting_.sink.report(std::move(*verdict));
}

void RuleRecord::conclude() {
  if (closed_) return;
  close();
  if (violations_ > 0) return;
  if (doubt_) return report_inconclusive(setting_.sink, about_instance(), *doubt_);
  Verdict verdict = bare_verdict(setting_.monitor, rule_, *setting_.first, setting_.now_ns);
  verdict.outcome = Outcome::kSatisfied;
  verdict.reason =
      setting_.late ? "the rule held since riarc attached; what came before was not seen" : "the rule held";
  setting_.sink.report(std::move(verdict));
}

void RuleRecord::give_up(const Doubt& why) {
  if (closed_) return;
  close();
  report_inconclusive(setting_.sink, about_instance(), why);
}

std::optional<Verdict> RuleRecord::pending(std::size_t waiting_states) const {
  if (closed_ || violations_ > 0) return std::nullopt;
  Verdict verdict = about_instance();
  verdict.reason = setting_.late ? "no violation since riarc attached" : "no violation so far";
  if (waiting_states > 0) verdict.reason += fmt::format(", with {} waiting", waiting_states);
  if (doubt_) verdict.reason += ", but " + doubt_->reason;
  return verdict;
}

}  // namespace riarc::monitor
