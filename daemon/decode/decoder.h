// A decoder turns the bytes that processes send and receive into events of a higher level, such as whole
// messages. Each monitor instance has its own decoders, and shows them its events in order.
//
// A decoder must never guess. Where bytes are missing, it reports which kinds of event it may have missed.
#pragma once

#include <cstddef>
#include <optional>

#include "event/event.h"
#include "event/framing.h"
#include "event/uncertainty.h"

namespace riarc::decode {

// The most that one decoder may hold of unfinished messages. Past that it drops them, reports what it
// has missed, and goes on.
inline constexpr std::size_t kMaxBufferedBytes = std::size_t{64} << 20U;

// What a monitor asks of the decoders.
struct Options {
  KindSet kinds;  // those that its rules read
  std::optional<Framing> framing;
  bool sees_children = true;  // the events of a forked child come too
  bool plaintext = false;
};

// Takes a decoder's results.
class Output {
 public:
  virtual ~Output() = default;

  virtual void decoded(const Event& event) = 0;
  // At this point there may have been events of these kinds that could not be decoded.
  virtual void missed(KindSet kinds, const UncertaintyPtr& why) = 0;
  // The same for any number of events that agree with this one in the fields that it has.
  virtual void missed_like(const Event& event, const UncertaintyPtr& why) { missed({event.kind}, why); }
  // The name of the program that the process runs, for a reason. Empty if it is not known.
  virtual std::string_view program_name(ProcessId /*process*/) const { return {}; }
};

class Decoder {
 public:
  virtual ~Decoder() = default;

  // Gets the instance's events, with as much payload as can be captured. They include kStreamBoundaryKinds.
  // Returns true if the decoded events replace this one, which the rules then do not see.
  virtual bool feed(const Event& event, Output& output) = 0;
  // Events of these kinds are missing from the process's trace here. If `ongoing`, later ones are too.
  virtual void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
                    Output& output) = 0;
  // The rules are about to end, so the decoder must report any doubt that it has put off.
  virtual void flush(Output& /*output*/) {}
  // The instance sees no more of this event's process, so the decoder must free what it holds for it.
  virtual void leave(const Event& last, Output& output) = 0;
};

}  // namespace riarc::decode
