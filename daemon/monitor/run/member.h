// A process of a partition, and which instances it belongs to. Where a selector's answer is unknown, the
// membership is uncertain. The process's events can then neither violate a rule nor satisfy it.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "monitor/run/instance.h"

namespace riarc::monitor {

// A process's place in one monitor.
struct Membership {
  std::size_t monitor = 0;
  std::shared_ptr<Instance> instance;  // null in a subtree that the monitor excepts
  UncertaintyPtr uncertainty;          // the process may not belong to it
  bool guessed = false;                // the whole tree may not have been selected
  bool maybe_excepted = false;

  // Whether the process belongs to the instance with this image, which `cause` gave it. Updates
  // `uncertainty`.
  bool keeps(const CompiledMonitor& compiled, const Event& cause, const Image& image);
};

struct Member {
  ImagePtr image;  // null for a root before its first event
  std::vector<Membership> memberships;
  std::vector<Event> ongoing_gaps;       // instances that begin later must know of them
  std::uint64_t next_lost_child_ns = 0;  // a child that is not traced is reported only from this time on

  const Membership* membership(std::size_t monitor) const;
  bool watched() const;
  void note_ongoing(const Event& gap);
};

}  // namespace riarc::monitor
