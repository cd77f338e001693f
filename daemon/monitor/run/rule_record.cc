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
          .time_ns = time_ns,
          .reads_private = rule.reads_private};
}

}  // namespace

Verdict explained_verdict(const CompiledMonitor& monitor, const Rule& rule, const Image& image,
                          std::uint64_t time_ns) {
  Verdict verdict = bare_verdict(monitor, rule, image, time_ns);
  verdict.ancestors = image.ancestors();
  verdict.rule_text = rule.text;
  return verdict;
}

void report_inconclusive(VerdictSink& sink, Verdict verdict, const Uncertainty& uncertainty) {
  verdict.outcome = Outcome::kInconclusive;
  verdict.reason = uncertainty.reason;
  if (uncertainty.evidence) verdict.evidence.push_back(*uncertainty.evidence);
  sink.report(std::move(verdict));
}

void RuleRecord::report_violation(Verdict verdict) {
  verdict.outcome = Outcome::kViolated;
  if (violations_ <= kMaxViolations) return context_.sink.report(std::move(verdict));
  first_repeat_ = std::make_unique<Verdict>(std::move(verdict));
}

void RuleRecord::report_uncertain(const UncertaintyPtr& why) {
  mark_uncertain(why);
  if (!std::exchange(reported_uncertain_, true)) report_inconclusive(context_.sink, about_instance(), *why);
}

void RuleRecord::close() {
  closed_ = true;
  const std::unique_ptr<Verdict> verdict = std::move(first_repeat_);
  if (!verdict) return;
  verdict->repeats = violations_ - kMaxViolations;
  verdict->time_ns = context_.now_ns;
  verdict->reason = fmt::format("{} more after the first {} violations, starting with: {}", verdict->repeats,
                                kMaxViolations, verdict->reason);
  context_.sink.report(std::move(*verdict));
}

void RuleRecord::conclude() {
  if (closed_) return;
  close();
  if (violations_ > 0 || reported_uncertain_) return;
  if (uncertainty_) return report_inconclusive(context_.sink, about_instance(), *uncertainty_);
  Verdict verdict = bare_verdict(context_.monitor, rule_, *context_.first, context_.now_ns);
  verdict.outcome = Outcome::kSatisfied;
  verdict.reason =
      context_.late ? "the rule held since riarc attached; what came before was not seen" : "the rule held";
  context_.sink.report(std::move(verdict));
}

void RuleRecord::give_up(const Uncertainty& why) {
  if (closed_) return;
  close();
  report_inconclusive(context_.sink, about_instance(), why);
}

std::optional<Verdict> RuleRecord::pending(std::size_t waiting_states) const {
  if (closed_ || violations_ > 0) return std::nullopt;
  Verdict verdict = about_instance();
  verdict.reason = context_.late ? "no violation since riarc attached" : "no violation so far";
  if (waiting_states > 0) verdict.reason += fmt::format(", with {} waiting", waiting_states);
  if (uncertainty_) verdict.reason += ", but " + uncertainty_->reason;
  return verdict;
}

}  // namespace riarc::monitor
