// The events of a tree that wait until nothing can come before them.
//
// Past kMaxHeldBytes, a process's traffic is replaced by a gap, so the rules go on when the load passes.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "event/uncertainty.h"
#include "monitor/run/image.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxHeldBytes = std::size_t{256} << 20U;

// What an event means for its process's place in the instance. It applies after the event.
struct Change {
  ImagePtr image;              // the process's next one
  UncertaintyPtr uncertainty;  // something that the instance answers for may go unchecked
  UncertaintyPtr restarted;    // the instance may have ended and begun anew
  bool leaves = false;
};

class HeldEvents {
 public:
  // Time, depth in the tree, process, arrival.
  using Order = std::tuple<std::uint64_t, std::uint64_t, ProcessId, std::uint64_t>;
  struct Input {
    Event event;
    ImagePtr image;
    UncertaintyPtr uncertainty;
    Change change;
  };

  // Throws Error at twice the limit, which only events that no gap can replace, such as forks, can reach.
  void add(const Order& order, Input input);
  bool empty() const { return heap_.empty(); }
  const Order& first() const { return heap_.front().order; }
  std::unique_ptr<Input> take_first();

 private:
  struct Held {
    Order order;
    std::unique_ptr<Input> input;

    friend bool operator<(const Held& a, const Held& b) { return b.order < a.order; }
  };

  Input& push(const Order& order, Input input);
  void replace_by_gap(const Order& order, const Input& input);

  std::vector<Held> heap_;
  std::size_t bytes_ = 0;
  // For each process whose latest held event is a gap that was made here, that gap. Null if there are none.
  std::unique_ptr<std::map<ProcessId, Event*>> last_gaps_;
};

}  // namespace riarc::monitor
