// Events in the order of time, from which a call that was reported late can be moved to the front.
#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <tuple>
#include <vector>

#include "monitor/run/held_events.h"
#include "monitor/run/unread_sends.h"

namespace riarc::monitor {

class OrderQueue {
 public:
  // The calls that the kernel counts together (bpf/order.h): a channel or a transport, and a flow.
  using Lane = std::pair<std::uint64_t, Flow>;
  struct Entry;
  using Place = std::list<Entry>::iterator;
  // By lane and by the time that the call began.
  using Causes = std::multimap<std::pair<Lane, std::uint64_t>, Place>;

  struct Entry {
    HeldEvents::Input input;
    std::uint64_t time_ns = 0;  // its place in the order, which moving it lowers
    UnreadSends::Span span;
    bool is_cause = false;
    Causes::iterator as_cause;
    // An effect whose causes have been moved before it. The other three members are set with this.
    bool decided = false;
    bool gave_up = false;  // a cause may still come
    std::uint64_t callers_left = 0;
    std::uint64_t caller_sum_left = 0;
  };

  void push(Entry entry);
  Entry pop();
  bool empty() const { return entries_.empty(); }
  Entry& front() { return entries_.front(); }
  const Entry& front() const { return entries_.front(); }
  std::size_t bytes() const { return bytes_; }

  // For the closes of that process from this time on.
  void take_closes_as_causes(ProcessId process, std::uint64_t from_ns);
  // The causes in the lane of the first entry that had begun by its time, in the order of their reports.
  void find_causes(std::vector<Place>& found);
  // Moves each of them before the first entry, along with what its thread did before it. One that comes
  // after a decided entry in its thread stays, because it can only be an effect of that.
  void move_to_front(const std::vector<Place>& causes);

  // Empty for an event that has no part in the order.
  static std::optional<Lane> lane_of(const Event& event);

 private:
  std::list<Entry> entries_;
  Causes causes_;
  std::size_t bytes_ = 0;
};

}  // namespace riarc::monitor
