#include <boost/unordered/unordered_flat_set.hpp>
#include <utility>

#include "base/error.h"
#include "tests/explore/search.h"
#include "tests/explore/world.h"

namespace riarc::explore {
namespace {

// Depth first. Every step uses something up, so there are no cycles and the depth is a few dozen.
class Exhaustive {
 public:
  Exhaustive(Orders orders, Outcome& outcome) : orders_(orders), outcome_(outcome) {}

  // Uses `world` up. False at a fault, with the steps that lead to it in path().
  bool visit(World& world) {
    if (!world.fault().empty()) return stop(world);
    if (!seen_.insert(world.fingerprint()).second) return true;
    ++outcome_.states;

    const auto alone = orders_ == Orders::kDistinct ? world.independent_step() : std::nullopt;
    const std::vector<Step> steps = alone ? std::vector{*alone} : world.steps();
    if (steps.empty()) {
      world.finish();
      return world.fault().empty() || stop(world);
    }
    for (std::size_t i = 0; i + 1 < steps.size(); ++i) {
      if (World copy = world; !follow(copy, steps[i])) return false;
    }
    return follow(world, steps.back());
  }

  const std::vector<Step>& path() const { return path_; }

 private:
  bool follow(World& world, Step step) {
    world.take(step);
    ++outcome_.steps[static_cast<std::size_t>(step.action)];
    path_.push_back(step);
    if (!visit(world)) return false;
    path_.pop_back();
    return true;
  }

  bool stop(const World& world) {
    outcome_.fault = world.fault();
    return false;
  }

  Orders orders_;
  Outcome& outcome_;
  boost::unordered_flat_set<std::uint64_t> seen_;
  std::vector<Step> path_;
};

}  // namespace

Outcome search_all(const std::vector<std::string>& scripts, Conditions conditions, Orders orders) {
  if (conditions.lag == Lag::kRings) throw Error("a fingerprint does not cover rings");
  if (orders == Orders::kDistinct && conditions.fills + conditions.settles > 0) {
    throw Error("no step is independent of fills and settles");
  }
  Outcome outcome;
  for (const std::string& text : scripts) {
    const Script script(text);
    Exhaustive search(orders, outcome);
    if (World start(script, conditions); search.visit(start)) continue;

    World replay(script, conditions);
    outcome.how = "script \"" + text + "\", after these steps:";
    for (const Step step : search.path()) {
      outcome.how += "\n  " + replay.describe(step);
      replay.take(step);
    }
    break;
  }
  return outcome;
}

}  // namespace riarc::explore
