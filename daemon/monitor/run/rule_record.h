// What one rule of one instance has concluded so far, and the verdicts that say so.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "monitor/program/machine.h"
#include "monitor/run/image.h"
#include "monitor/run/open_gaps.h"
#include "monitor/run/verdict.h"

namespace riarc::monitor {

inline constexpr std::uint64_t kMaxViolations = 100;
inline constexpr std::uint64_t kNever = UINT64_MAX;

// What the rules of an instance have in common.
struct InstanceContext {
  const CompiledMonitor& monitor;
  VerdictSink& sink;
  ImagePtr first;  // the latest image of the process that the instance began with
  std::uint64_t now_ns = 0;
  std::unique_ptr<OpenGaps> open_gaps;  // null until the first gap
  UncertaintyPtr late;                  // null unless a member was running before the watch began
  std::uint64_t late_ns = 0;            // when riarc last attached to one
};

// Has no outcome, reason or evidence yet.
Verdict explained_verdict(const CompiledMonitor& monitor, const Rule& rule, const Image& image,
                          std::uint64_t time_ns);
void report_inconclusive(VerdictSink& sink, Verdict verdict, const Uncertainty& uncertainty);

class RuleRecord {
 public:
  RuleRecord(const InstanceContext& context, const Rule& rule) : context_(context), rule_(rule) {}

  // `explain` adds the reason, bindings and evidence. Past the cap, it is called for one violation only.
  template <typename Explain>
  void violate(const Image& image, std::uint64_t time_ns, Explain explain) {
    if (++violations_ <= kMaxViolations + 1) {
      Verdict verdict = explained_verdict(context_.monitor, rule_, image, time_ns);
      explain(verdict);
      report_violation(std::move(verdict));
    }
    if (rule_.signal != 0) context_.sink.react(image.process, rule_.signal);
  }

  // The rule may have been violated, so it cannot be satisfied any more. The first reason is kept.
  void mark_uncertain(const UncertaintyPtr& why) {
    if (!uncertainty_) uncertainty_ = why;
  }

  // The same, with an inconclusive verdict at once. That is given only once, and not again at the end.
  void report_uncertain(const UncertaintyPtr& why);

  // Each gives the last verdicts.
  void conclude();
  void give_up(const Uncertainty& why);

  bool closed() const { return closed_; }
  std::optional<Verdict> pending(std::size_t waiting_states) const;

 private:
  Verdict about_instance() const {
    return explained_verdict(context_.monitor, rule_, *context_.first, context_.now_ns);
  }
  void report_violation(Verdict verdict);
  void close();

  const InstanceContext& context_;
  const Rule& rule_;
  UncertaintyPtr uncertainty_;
  std::unique_ptr<Verdict> first_repeat_;
  std::uint64_t violations_ = 0;
  bool reported_uncertain_ = false;
  bool closed_ = false;
};

}  // namespace riarc::monitor
