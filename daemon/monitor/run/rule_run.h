// Runs one rule's machine for one instance.
//
// If the trace does not show whether a transition is taken, both outcomes are kept and marked as uncertain.
// So each certain state is really active, and each state that is really active is kept. Only a certain state
// can violate the rule. An uncertain state that would violate it makes the rule inconclusive.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "monitor/run/forgotten_states.h"
#include "monitor/run/rule_record.h"
#include "monitor/run/waiting_states.h"

namespace riarc::monitor {

// One event, as rules see it.
struct Step {
  Kind kind;  // may be kStart
  const Event& event;
  const Event& evidence;  // differs for the `start` of a child, which is shown as its fork
  const ImagePtr& image;
  const UncertaintyPtr& uncertainty;  // the event may not belong to the instance
  bool unseen = false;  // it stands for any number of events like it, which may have been missed
};

class RuleRun {
 public:
  RuleRun(InstanceContext& context, const Rule& rule);
  RuleRun(RuleRun&&) noexcept;
  ~RuleRun();

  bool reads(Kind kind) const { return rule_.kinds.contains(kind) && !record_.closed(); }
  // Only for a kind that it reads.
  void step(const Step& step);
  // Events of these kinds may have been missed just now.
  void miss(KindSet kinds, const UncertaintyPtr& why);
  // Before each event while a gap is open, since what the gap hides may be as late as that event.
  void note_open_gaps();
  // That channel or process is gone for good.
  void drop(Owner::Type type, std::uint64_t id);
  // A channel has been dropped that was not gone.
  void note_dropped_early(const UncertaintyPtr& why);
  void mark_uncertain(const UncertaintyPtr& why) { record_.mark_uncertain(why); }
  // The instance may have ended and begun anew.
  void forget(const UncertaintyPtr& why);

  // In a late instance: a connection is new or closed, or a further process with an unseen past has joined.
  void note_new_channel(std::uint64_t channel);
  void note_closed_channel(std::uint64_t channel);
  void note_late_member();

  // Fails the states whose deadline is earlier than `time_ns`, and gives the verdicts that were due by then.
  void expire(std::uint64_t time_ns);
  std::uint64_t next_deadline_ns() const;

  void publish_counts() { record_.publish_counts(); }
  void finish();
  // As finish(), but open obligations are only counted: their time is not over.
  void end_window();
  void give_up(const Uncertainty& why);
  std::optional<Verdict> pending() const;
  std::size_t obligations() const;

 private:
  struct Tables;
  class Pass;

  Tables& tables();
  Waiting* most_urgent() const;
  void miss_from(std::size_t state, KindSet kinds, const UncertaintyPtr& why);
  void note_unseen_entries(KindSet kinds, const UncertaintyPtr& why);
  bool extend_deadline(Waiting& waiting, std::uint64_t time_ns);
  void mark_history_uncertain(const UncertaintyPtr& why);
  void remove_expired();
  [[gnu::cold]] void forget_oldest();
  void fail_obligation(Waiting& waiting, bool late);

  const InstanceContext& context_;
  const Rule& rule_;
  RuleRecord record_;
  std::unique_ptr<Tables> tables_;  // null until there is something to remember
};

}  // namespace riarc::monitor
