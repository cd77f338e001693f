// The messages that a tracer gets, from the source or from another tracer.
#pragma once

#include <cstdint>
#include <variant>

#include "event/event.h"

namespace riarc::tracer {

// A tick says that every event earlier than its time has been put in some mailbox. A tracer reads a tick only
// in direct mode, when nothing is being routed to it, so by then it has analysed all of its own such events.
struct Tick {
  std::uint64_t time_ns = 0;
};

struct Message {
  std::variant<Event, Detach, Tick> body;
  // Set on the paper's rtd packets: the tracer that first got `body`. A routed Detach is an ack.
  TracerId dispatcher = 0;
  // For the engine: a fork whose child the source holds back until it knows the child's tracer.
  bool parked = false;
  // For the engine: about how many bytes of memory the message holds.
  std::uint32_t weight = 0;

  bool routed() const { return dispatcher != 0; }
};

}  // namespace riarc::tracer
