// The atomic steps that a schedule is made of, and the settings that say which of them can happen.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace riarc::explore {

enum class Action : std::uint8_t {
  kRun,       // a process takes the number for its next event
  kLose,      // the same, but the event is lost; after a lost fork the child is never traced
  kPublish,   // the event enters the ring that the process's word named
  kSpill,     // or the spill ring
  kStrand,    // or, if a fork or an exit, is left in the process's slot
  kPush,      // the source gives it to the sequencer
  kWriteOff,  // the source finds that events are lost
  kPreempt,   // the source serves a detach request
  kStep,      // a tracer takes a step
  kFill,      // a mailbox runs out of room
  kRelieve,   // and has room again
  kSettle,    // time passes, the source settles what it can, and ticks go out
  kUnwatch,
  kResume,  // a parked child goes on without its detach
};
inline constexpr auto kActionNames =
    std::to_array<std::string_view>({"run", "lose", "publish", "spill", "strand", "push", "write off",
                                     "preempt", "step", "fill", "relieve", "settle", "unwatch", "resume"});

struct Step {
  Action action = Action::kRun;
  std::uint64_t actor = 0;  // the process or the tracer concerned
  std::size_t item = 0;     // which of the waiting events or requests
};

// The way of an event from its process to the sequencer.
enum class Lag : std::uint8_t {
  kNone,      // it arrives at once
  kAnyOrder,  // events arrive at any later time, in any order: all that rings and threads can do, and more
  kRings,     // it is published, drained and recovered in separate steps; not for exhaustive search
};

struct Conditions {
  Lag lag = Lag::kNone;
  // How often each may happen in one run.
  unsigned losses = 0;
  unsigned fills = 0;
  unsigned settles = 0;
  bool unwatch = false;
  unsigned parked_generation = 0;
};

}  // namespace riarc::explore
