// Random monitors and traces, and a second evaluator for them that shares no code with the library. It holds
// the whole trace, and follows the definitions of the reference word for word, however slow that is.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tests/unit/monitor/harness.h"

namespace riarc::monitor::test {

// A generated piece of the language: its text, and what it means.
template <typename Signature>
struct Phrase {
  std::string text;
  std::function<Signature> meaning;
};

// An event in an instance's view.
struct Seen {
  Event event;
  bool start = false;
  std::string self;    // the name of the program that made the call
  std::string parent;  // empty for the root
  // In a machine: whether the state was active, with that value or with any, just before this event.
  std::function<bool(std::size_t state, std::optional<long> x)> is_active;
};

// Rules have one variable, `x`. Gives its value after the match, or none if there is no match.
using Pattern = Phrase<std::optional<long>(const Seen&, long x)>;

struct Violation {
  Pid pid = 0;
  std::uint64_t time_ns = 0;
};
using NaiveRule = Phrase<std::vector<Violation>(const std::vector<Seen>&)>;

// A process's image, after all those that it descends from.
struct NaiveImage {
  std::string name;
  bool root = false;
};
using Lineage = std::span<const NaiveImage>;
using NaiveSelector = Phrase<bool(Lineage)>;

struct NaiveMonitor {
  std::string name;
  bool tree = false;
  NaiveSelector selector;
  std::optional<NaiveSelector> except;
  std::vector<NaiveRule> rules;

  std::string text() const;
  // Sorted headlines. The trace must be whole.
  std::vector<std::string> judge(const Trace& trace) const;
};

NaiveRule random_rule(Random& random);
NaiveMonitor random_monitor(Random& random, const std::string& name);
Trace random_trace(Random& random);

}  // namespace riarc::monitor::test
