// Compares what the generated programs logged with what riarc saw.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/live/trace.h"

namespace riarc::test {

// An event that a program expects. Each field must have that value in the trace, where "" stands for an
// absent field and "a|b" for either. But `channel` is the program's own name for the channel, and these are
// not compared:
//
//   _pid, _tid  whose event it is
//   _place      "later" or "anywhere" if it has no fixed place among the thread's events
//   _or_gap     a gap may stand for it
//   _how        the story, and the last choices that led to the call
using Expected = std::map<std::string, std::string>;

struct Program {
  std::uint64_t seed = 0;
  std::uint64_t operations = 0;
  std::vector<Expected> events;
};

// All that one run of the generator printed.
struct Journal {
  std::vector<Program> programs;
  std::map<std::string, std::set<std::string>> options;  // under "offered", "took" and "lacks"

  static Journal read(const std::string& text);
};

// The events of each child of the trace's root, with those of its descendants, in the order of the forks.
std::vector<std::vector<const Line*>> events_by_program(const Report& trace);

// The first difference in each thread, and each event without a fixed place that is missing.
std::vector<std::string> differences(const Program& program, const std::vector<const Line*>& seen);

}  // namespace riarc::test
