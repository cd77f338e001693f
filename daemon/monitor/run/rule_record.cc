#include "monitor/run/rule_record.h"

#include <fmt/core.h>

#include <utility>

#include "monitor/run/forgotten_states.h"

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
  verdict.stop_cause = uncertainty.stop_cause;
  verdict.checked = verdict.checked.value_or(0);
  if (uncertainty.evidence) verdict.evidence.push_back(*uncertainty.evidence);
  sink.report(std::move(verdict));
}

void RuleRecord::publish_counts() {
  if (unpublished_ == RuleActivity{}) return;
  published_checks_ += unpublished_.checked;
  context_.sink.count(context_.monitor.name, rule_.name, std::exchange(unpublished_, {}));
}

Verdict RuleRecord::about_instance(std::uint64_t time_ns) const {
  Verdict verdict = explained_verdict(context_.monitor, rule_, *context_.first, time_ns);
  verdict.checked = published_checks_ + unpublished_.checked;
  return verdict;
}

void RuleRecord::report_violation(Verdict verdict) {
  if (!violated_) violated_ = std::make_unique<Violated>();
  verdict.outcome = Outcome::kViolated;
  if (violated_->allowance.next_ns() <= verdict.time_ns) {
    violated_->allowance.take(verdict.time_ns);
    publish_counts();
    return context_.sink.report(std::move(verdict));
  }
  verdict.repeats = 1;
  violated_->due_ns = time_after(verdict.time_ns, kSecondNs);
  violated_->sum = std::move(verdict);
  context_.timed = true;
}

// A sum uses up the allowance of its second, so a steady flood gives one verdict a second.
void RuleRecord::report_sum(std::uint64_t time_ns) {
  Verdict verdict = *std::exchange(violated_->sum, std::nullopt);
  violated_->due_ns = kNever;
  violated_->allowance.take(time_ns);
  verdict.time_ns = std::max(verdict.time_ns, time_ns);
  verdict.reason = fmt::format("{} more within a second, starting with: {}", verdict.repeats, verdict.reason);
  publish_counts();
  context_.sink.report(std::move(verdict));
}

void RuleRecord::note_uncertainty(const UncertaintyPtr& why, std::uint64_t time_ns) {
  if (!unsure_) unsure_ = std::make_unique<Unsure>();
  auto& [latest, latest_ns, due_ns, reported_ns, allowance] = *unsure_;
  if (due_ns != kNever || (why == latest && time_ns < time_after(reported_ns.value_or(0), kReminderNs)))
    return;
  latest = why;
  latest_ns = time_ns;
  due_ns = time_after(time_ns, kUnsureDelayNs);
  if (reported_ns) due_ns = std::max({due_ns, time_after(*reported_ns, kSecondNs), allowance.next_ns()});
  context_.timed = true;
}

void RuleRecord::report_due() {
  const std::uint64_t time_ns = due_ns();
  if (violated_ && violated_->due_ns == time_ns) return report_sum(time_ns);
  unsure_->due_ns = kNever;
  unsure_->reported_ns = time_ns;
  unsure_->allowance.take(time_ns);
  publish_counts();
  report_inconclusive(context_.sink, about_instance(unsure_->latest_ns), *unsure_->latest);
}

void RuleRecord::close() {
  closed_ = true;
  if (violated_ && violated_->sum) report_sum(context_.now_ns);
  if (unsure_) unsure_->due_ns = kNever;
  publish_counts();
}

void RuleRecord::conclude(std::uint64_t not_due) {
  if (closed_) return;
  unpublished_.not_due = not_due;
  close();
  // A violation makes a last doubt needless, unless it is the limit, which the user has to put right.
  if (unsure_ && (unsure_->reported_ns || (violated_ && unsure_->latest != limit_reached()))) return;
  if (unsure_) return report_inconclusive(context_.sink, about_instance(context_.now_ns), *unsure_->latest);
  if (violated_) return;
  Verdict verdict = bare_verdict(context_.monitor, rule_, *context_.first, context_.now_ns);
  verdict.outcome = Outcome::kSatisfied;
  verdict.checked = published_checks_;
  verdict.not_due = not_due;
  verdict.reason =
      context_.late ? "the rule held since riarc attached; what came before was not seen" : "the rule held";
  context_.sink.report(std::move(verdict));
}

void RuleRecord::give_up(const Uncertainty& why) {
  if (closed_) return;
  close();
  report_inconclusive(context_.sink, about_instance(context_.now_ns), why);
}

std::optional<Verdict> RuleRecord::pending(std::size_t waiting_states) const {
  if (closed_ || violated_) return std::nullopt;
  Verdict verdict = about_instance(context_.now_ns);
  verdict.reason = context_.late ? "no violation since riarc attached" : "no violation so far";
  if (waiting_states > 0) verdict.reason += fmt::format(", with {} waiting", waiting_states);
  if (unsure_) verdict.reason += ", but " + unsure_->latest->reason;
  return verdict;
}

}  // namespace riarc::monitor
