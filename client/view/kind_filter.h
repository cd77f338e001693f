// Leaves some kinds of event out of a trace. It renumbers the rest, because a reader takes a hole in a
// process's numbers for lost events.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <unordered_map>

#include "event/event.h"

namespace riarc::cli {

class KindFilter {
 public:
  explicit KindFilter(KindSet hidden) : hidden_(hidden) {}

  // The event's new `seq`, or nothing if it is left out. Each process's events must come in order.
  std::optional<std::uint64_t> number(const Event& event) {
    const bool gap = event.kind == Kind::kGap;
    const KindSet kinds = gap ? event.lost_kinds : KindSet{event.kind};
    if (!kinds.empty() && (kinds - hidden_).empty()) {
      left_out_[event.process] += gap ? event.lost : 1;
      if (!gap) met_ |= kinds;
      return std::nullopt;
    }
    const auto found = left_out_.find(event.process);
    if (found == left_out_.end()) return event.seq;
    const std::uint64_t seq = event.seq - found->second;
    if (event.is_last()) left_out_.erase(found);
    return seq;
  }

  // After number() has left this event out: the new `seq` of the one before it.
  std::uint64_t previous_number(const Event& event) const {
    const auto found = left_out_.find(event.process);
    return event.seq - (found != left_out_.end() ? std::min(found->second, event.seq) : 0);
  }

  // The kinds of which an event has been left out.
  KindSet met() const { return met_; }

 private:
  KindSet hidden_;
  KindSet met_;
  std::unordered_map<ProcessId, std::uint64_t> left_out_;  // for each live process that has any
};

}  // namespace riarc::cli
