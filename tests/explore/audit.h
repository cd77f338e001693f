// Stands in for all the monitors: compares what each is given with what the processes really did.
//
// An event is judged when it is analysed, so no trace has to be kept, and schedules that reach the same
// state by different ways are explored once. A check returns what is wrong, or null.
#pragma once

#include <cstdint>
#include <vector>

#include "tests/explore/script.h"

namespace riarc::explore {

class Audit {
 public:
  explicit Audit(const Script& script);

  void happened(const Op& op, std::uint64_t time_ns, bool lost);
  // A mailbox had no room for an event, so a gap may cover one that was not lost.
  void refused() { ++refused_; }
  std::uint64_t time_of(const Op& op) const { return facts_[op.index].time_ns; }

  const char* analysed(TracerId tracer, const Event& event);
  // Once nothing more can happen: a process whose trace is not whole, or 0.
  ProcessId incomplete() const;

  std::uint64_t fingerprint() const;

 private:
  // Reset once analysed.
  struct Fact {
    std::uint32_t time_ns = 0;
    bool lost = false;
  };
  // Reset after the last event, but for `ended`.
  struct Trace {
    TracerId tracer = 0;  // 0 until its fork is analysed
    std::uint64_t happened = 0;
    std::uint64_t analysed = 0;
    std::uint64_t time_ns = 0;
    std::uint32_t image = 0;
    bool ended = false;
  };

  const char* take_gap(Trace& trace, const Event& gap);
  const char* take_event(Trace& trace, const Event& event);

  const Script* script_;
  std::vector<Fact> facts_;    // by Op::index
  std::vector<Trace> traces_;  // by process
  std::uint64_t refused_ = 0;
};

}  // namespace riarc::explore
