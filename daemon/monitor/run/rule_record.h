// What one rule of one instance has concluded so far, and the verdicts that say so.
//
// An instance may never end, so nothing waits for its end, and only the rate of verdicts is limited. All
// times are on the events' clock, so that a replay gives the same verdicts.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "base/durations.h"
#include "monitor/program/machine.h"
#include "monitor/run/allowance.h"
#include "monitor/run/image.h"
#include "monitor/run/open_gaps.h"
#include "monitor/run/verdict.h"

namespace riarc::monitor {

inline constexpr std::uint64_t kViolationBurst = 100;
inline constexpr std::uint64_t kInconclusiveBurst = 10;
// A rule says that it is unsure only after this long, so that an instance which is ending gives one verdict.
inline constexpr std::uint64_t kUnsureDelayNs = 100 * kMillisecondNs;
// How often a rule that stays unsure says so again.
inline constexpr std::uint64_t kReminderNs = 60 * kSecondNs;

// What the rules of an instance have in common.
struct InstanceContext {
  const CompiledMonitor& monitor;
  VerdictSink& sink;
  ImagePtr first;  // the latest image of the process that the instance began with
  std::uint64_t now_ns = 0;
  std::unique_ptr<OpenGaps> open_gaps;  // null until the first gap
  UncertaintyPtr late;                  // null unless a member was running before the watch began
  std::uint64_t late_ns = 0;            // when riarc last attached to one
  bool timed = monitor.timed;           // some rule may be waiting for time to pass
};

// Has no outcome, reason or evidence yet.
Verdict explained_verdict(const CompiledMonitor& monitor, const Rule& rule, const Image& image,
                          std::uint64_t time_ns);
void report_inconclusive(VerdictSink& sink, Verdict verdict, const Uncertainty& uncertainty);

class RuleRecord {
 public:
  RuleRecord(InstanceContext& context, const Rule& rule) : context_(context), rule_(rule) {}

  void count_check() { ++unpublished_.checked; }
  // Passes what it has counted to the sink.
  void publish_counts();

  // `explain` adds the reason, bindings and evidence. Of violations that are summed up, only the first needs
  // it.
  template <typename Explain>
  void violate(const Image& image, std::uint64_t time_ns, Explain explain) {
    ++unpublished_.violations;
    if (violated_ && violated_->sum) {
      ++violated_->sum->repeats;
    } else {
      Verdict verdict = explained_verdict(context_.monitor, rule_, image, time_ns);
      explain(verdict);
      report_violation(std::move(verdict));
    }
    if (rule_.signal != 0) context_.sink.react(image.process, rule_.signal);
  }

  // The rule may have been violated, so it cannot be satisfied any more. Does nothing if `why` is null.
  void mark_uncertain(const UncertaintyPtr& why) { mark_uncertain(why, context_.now_ns); }
  void mark_uncertain(const UncertaintyPtr& why, std::uint64_t time_ns) {
    if (why && !closed_) note_uncertainty(why, time_ns);
  }

  // A sum of violations, or an inconclusive verdict, is to be reported once time has passed this.
  std::uint64_t due_ns() const {
    return std::min(violated_ ? violated_->due_ns : kNever, unsure_ ? unsure_->due_ns : kNever);
  }
  void report_due();

  // Each gives the last verdicts.
  void conclude(std::uint64_t not_due = 0);
  void give_up(const Uncertainty& why);

  bool unsure() const { return unsure_ != nullptr; }
  bool closed() const { return closed_; }
  std::optional<Verdict> pending(std::size_t waiting_states) const;

 private:
  struct Violated {
    Allowance<kViolationBurst, kSecondNs> allowance;
    std::optional<Verdict> sum;  // the first violation that was held back, with the number of them all
    std::uint64_t due_ns = kNever;
  };
  struct Unsure {
    UncertaintyPtr latest;
    std::uint64_t latest_ns = 0;
    std::uint64_t due_ns = kNever;  // kNever once `latest` is reported
    std::optional<std::uint64_t> reported_ns;
    Allowance<kInconclusiveBurst, kReminderNs> allowance;
  };

  [[gnu::noinline]] void note_uncertainty(const UncertaintyPtr& why, std::uint64_t time_ns);
  Verdict about_instance(std::uint64_t time_ns) const;
  void report_violation(Verdict verdict);
  void report_sum(std::uint64_t time_ns);
  void close();

  InstanceContext& context_;
  const Rule& rule_;
  RuleActivity unpublished_;
  std::uint64_t published_checks_ = 0;
  std::unique_ptr<Violated> violated_;  // null until the first violation
  std::unique_ptr<Unsure> unsure_;      // likewise
  bool closed_ = false;
};

}  // namespace riarc::monitor
