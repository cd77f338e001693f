// Keeps rings ready for tracers, in three sizes and within one budget. Taking and giving back never wait. The
// pool grows towards what is asked for, and removes rings that have been unused for a whole period. A `size`
// here is an index from 0 to kRingSizes - 1, which bytes_of() turns into bytes.
//
// A record names its process, so a ring may change hands while probes still write to it.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "source/kernel/ring_factory.h"

namespace riarc::source {

inline constexpr std::size_t kRingSizes = 3;
using RingCounts = std::array<std::size_t, kRingSizes>;

class RingPool {
 public:
  RingPool(int rings_fd, int spill_fd, std::size_t budget_bytes, std::function<void()> on_change);

  static std::size_t bytes_of(std::size_t size);

  std::optional<RingIndex> take(std::size_t size);
  void give_back(RingIndex index);
  // Null if there is none at that index any more.
  Ring* find(RingIndex index) { return entries_[index].ring.get(); }

  // Takes in the rings that have been made. `last_drain` gets each removed ring before it is freed.
  void collect(const std::function<void(Ring&)>& last_drain);
  // Orders rings from the factory, so as to have `wanted` free ones of each size.
  void order_rings(const RingCounts& wanted);
  // Marks for removal the rings, beyond `spare`, that nobody has taken since the last call.
  void end_period(const RingCounts& spare);
  bool exceeds(const RingCounts& spare) const;

  std::size_t bytes() const;

 private:
  struct Entry {
    std::unique_ptr<Ring> ring;
    std::size_t size = 0;
  };

  bool can_afford(std::size_t size) const;

  std::size_t budget_bytes_;
  std::vector<Entry> entries_;
  std::vector<RingIndex> unused_indexes_;
  std::array<std::vector<RingIndex>, kRingSizes> free_;
  RingCounts existing_{};  // ordered ones too
  RingCounts untouched_{};
  RingCounts surplus_{};
  bool failed_ = false;  // no more orders in this period
  RingFactory factory_;
};

}  // namespace riarc::source
