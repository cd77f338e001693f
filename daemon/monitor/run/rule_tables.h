// The parts of a RuleRun that its two source files share.
#pragma once

#include <boost/container/deque.hpp>
#include <memory>
#include <vector>

#include "monitor/run/rule_run.h"

namespace riarc::monitor {

struct RuleRun::Tables {
  explicit Tables(const Rule& rule) : waiting(rule) {}

  WaitingStates waiting;
  UncertaintyPtr history;  // `requires`: an event that would excuse later ones may have been missed

  // `at most`: the latest events in the window, no more than the limit and one.
  struct Counted {
    std::uint64_t time_ns = 0;
    Event event;
  };
  struct Window {
    boost::container::deque<Counted> certain;
    boost::container::deque<std::uint64_t> possible;
    UncertaintyPtr uncertainty;  // of the latest that was not certain
  };
  std::unique_ptr<Window> window;

  // Empty between events; they are here to keep their room.
  std::vector<Waiting*> candidates;
  std::vector<std::unique_ptr<Waiting>> entered;
};

}  // namespace riarc::monitor
