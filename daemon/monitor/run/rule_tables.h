// The parts of a RuleRun that its two source files share.
#pragma once

#include <memory>
#include <vector>

#include "event/request_clock.h"
#include "monitor/run/count_window.h"
#include "monitor/run/rule_run.h"
#include "monitor/run/unseen_states.h"

namespace riarc::monitor {

// Null unless the state waits for the answer to the request that entered it.
inline const RequestClock* clock_of(const State& state, const Event& opened) {
  return state.awaits_response && opened.kind == Kind::kRequest ? opened.request->clock : nullptr;
}

struct RuleRun::Tables {
  explicit Tables(const Rule& rule) : waiting(rule) {}

  WaitingStates waiting;
  // An event may have been missed that would excuse later ones from `requires`, or enter a state that is
  // looked up.
  UncertaintyPtr history;
  std::uint64_t history_ns = 0;        // when that last happened
  std::vector<UncertaintyPtr> unseen;  // for each state: it may have been entered unseen. Empty until one is
  std::unique_ptr<CountWindow> window;
  std::unique_ptr<ForgottenStates> forgotten;
  UnseenStates before_attach;

  // Empty between events; they are here to keep their room.
  std::vector<Waiting*> candidates;
  std::vector<std::unique_ptr<Waiting>> entered;
  std::vector<std::pair<Waiting*, UncertaintyPtr>> left;  // with a reason if it only may have been left
  std::string by_key;
  std::string distinct_key;
};

}  // namespace riarc::monitor
