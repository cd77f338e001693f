// What the processes of a tree will do, and which of them get a tracer. A script is written as text:
//
//     s       send
//     e  E    exec; with E the new image gets a tracer of its own
//     (...)   fork a child that does "..." and stays with this tracer
//     [...]   fork a child that gets a tracer of its own
//
// Every process exits after its last letter. A process that no monitor selects stays with its tracer, so to
// the tracers a partial arrangement is one of these groupings.
#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <vector>

#include "event/event.h"

namespace riarc::explore {

inline constexpr ProcessId kRoot = 1;
inline constexpr TracerId kRootTracer = 1;
inline constexpr WatchId kWatch = 1;

constexpr Pid pid_of(ProcessId process) {
  return static_cast<Pid>(1000 + process);
}

struct Op {
  ProcessId process = 0;
  std::uint64_t seq = 0;
  Kind kind = Kind::kExit;
  ProcessId child = 0;
  TracerId tracer = 0;      // that it starts, if any: fixed here, so that ids do not depend on the schedule
  std::uint32_t index = 0;  // among all the script's operations
};

class Script {
 public:
  explicit Script(std::string text);

  const std::string& text() const { return text_; }
  // Ids run from 1 to these.
  ProcessId processes() const { return ops_.size(); }
  TracerId tracers() const { return tracers_; }
  std::uint32_t size() const { return size_; }
  const Op& op(ProcessId process, std::uint64_t seq) const { return ops_.at(process - 1).at(seq); }

 private:
  std::string text_;
  std::vector<std::vector<Op>> ops_;
  TracerId tracers_ = kRootTracer;
  std::uint32_t size_ = 0;
};

// Upper limits for a whole tree.
struct Shape {
  unsigned processes = 1;
  unsigned execs = 0;
  unsigned sends = 0;
};

// Every script within the limits, shortest first: each tree, place of each exec and send, and grouping.
std::vector<std::string> all_scripts(Shape limits);

// A script that reaches the limits. How deep it is and how many tracers it has vary from call to call.
std::string random_script(Shape shape, std::mt19937_64& random);

}  // namespace riarc::explore
