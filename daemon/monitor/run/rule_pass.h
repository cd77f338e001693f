// One event's pass over a rule's states. Only the rule_step files include this.
#pragma once

#include "monitor/run/precondition.h"
#include "monitor/run/rule_tables.h"

namespace riarc::monitor {

class RuleRun::Pass final : Surroundings {
 public:
  Pass(RuleRun& run, const Step& step)
      : run_(run),
        rule_(run.rule_),
        context_(run.context_),
        step_(step),
        bindings_{&step.event, context_.monitor.payload_bytes, {}, this} {}

  void run();

 private:
  using Cases = std::span<const Case>;

  WaitingStates& waiting() const { return run_.tables_->waiting; }
  void mark_uncertain(const UncertaintyPtr& why) { run_.record_.mark_uncertain(why); }

  // rule_step.cc
  std::optional<const Program*> program(Whose whose) const override;
  [[gnu::noinline]] Truth is_active(const Expr& lookup, Bindings& bindings) override;
  void take_always(std::size_t id);
  Truth guard(const Case& action);
  bool try_guards(Cases cases);
  Truth matches(Cases cases, std::size_t i, const Waiting* from);
  template <typename Last>
  std::vector<Waiting*>& find_candidates(std::size_t id, Cases cases, Last last);
  std::vector<Waiting*>& find_up_to_certain_match(std::size_t id, Cases cases);
  Truth matches_any(Cases cases, const Waiting& from);
  void visit(std::size_t id, Cases cases);
  void take_each(std::size_t id, Cases cases);
  [[gnu::noinline]] void check_precondition(std::size_t id, Cases cases);
  [[gnu::noinline]] void answer_oldest(std::size_t id, Cases cases);
  void take_first(Cases cases, Waiting* from);
  void leave(Waiting& state, const UncertaintyPtr& uncertainty);
  [[gnu::noinline]] void apply_leaving();
  [[gnu::noinline]] void apply(const Case& action, const Waiting* from, const UncertaintyPtr& uncertainty);
  [[gnu::noinline]] void fail(const Case& action, const Event* opened);
  void copy_evidence(Event& copy) const;
  [[gnu::noinline]] const UncertaintyPtr& why_unknown();

  // rule_step_unseen.cc
  bool is_recent(std::uint64_t time_ns) const;
  UncertaintyPtr unseen_past() const;
  UncertaintyPtr why_not_seen(std::size_t state, std::optional<std::uint64_t> key) const;
  [[gnu::noinline]] void allow_for_forgotten(std::size_t id);
  [[gnu::noinline]] void allow_for_unseen_events(std::size_t id);
  [[gnu::noinline]] void allow_for_unseen_past();
  void follow_unseen_states();
  void enter_from_unseen(const State& from, const Spawn& spawn);

  // rule_step_count.cc
  CountWindow& window();
  bool make_key(std::string& key, std::span<const ExprPtr> values);
  void count(const Case& action, const UncertaintyPtr& uncertainty);
  [[gnu::noinline]] void count_uncertain();

  // rule_step_enter.cc
  void enter(const Spawn& spawn, const UncertaintyPtr& uncertainty);
  [[gnu::noinline]] void lose_entry(const State& state);
  bool replaces_duplicates(Waiting& entered) const;
  void add_entered();

  RuleRun& run_;
  const Rule& rule_;
  const InstanceContext& context_;
  const Step& step_;
  Bindings bindings_;
  boost::container::small_vector<Truth, 16> guards_;  // of the cases at hand
  UncertaintyPtr why_unknown_;
  UncertaintyPtr lost_entry_;  // this event may have entered a state that the rule cannot hold
  Precondition precondition_;
  const Case* may_count_ = nullptr;
  bool several_may_count_ = false;
  bool exercised_ = false;
};

}  // namespace riarc::monitor
