// The states that one rule of one instance is in. Adding one, removing one and finding those with a key take
// constant time. Every list is in order of age, and a state's own list in order of deadline. The two differ
// only where a request's clock has moved a deadline.
#pragma once

#include <boost/container/small_vector.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "event/uncertainty.h"
#include "monitor/program/machine.h"
#include "monitor/run/image.h"

namespace riarc::monitor {

struct Waiting {
  // A place in a ring.
  struct Link {
    Waiting* previous = nullptr;
    Waiting* next = nullptr;
    std::uint64_t key = 0;
  };

  std::size_t state = 0;
  std::uint64_t serial = 0;
  std::uint64_t deadline_ns = 0;
  std::uint64_t paused_ns = 0;  // how much later that is, as its request's clock stood still
  std::size_t bytes = 0;
  UncertaintyPtr uncertainty;  // the rule may not be in this state at all
  Link by_age;
  boost::container::small_vector<Link, 2> by_key;
  boost::container::small_vector<KeptValue, 2> arguments;
  ImagePtr opener;
  Event opened;

  Link& link(std::size_t index) { return index == kNoIndex ? by_age : by_key[index]; }
};

class WaitingStates {
 public:
  explicit WaitingStates(const Rule& rule) : lists_(rule.states.size()) {}
  WaitingStates(const WaitingStates&) = delete;
  WaitingStates& operator=(const WaitingStates&) = delete;
  ~WaitingStates();

  // None if a part is not wholly known. Different values may share a key, but different indexes never do.
  static std::optional<std::uint64_t> key(std::size_t state, std::size_t index,
                                          std::span<const ExprPtr> parts, Bindings& bindings);
  static std::uint64_t key(std::size_t state, std::size_t index, std::uint64_t hash_of_values) {
    static_assert(kMaxStates < (1U << 9U) && kMaxIndexes <= (1U << 7U));
    return hash_of_values << 16U | state << 7U | index;
  }

  // To be filled in, `by_key` with its keys, and then added.
  std::unique_ptr<Waiting> make();
  void add(std::unique_ptr<Waiting> waiting);
  void remove(Waiting& waiting);
  void move_deadline(Waiting& waiting, std::uint64_t deadline_ns);
  void recycle(std::unique_ptr<Waiting> waiting);
  void mark_uncertain(Waiting& waiting, UncertaintyPtr uncertainty);
  void mark_all_uncertain(std::size_t state, const UncertaintyPtr& uncertainty);

  Waiting* oldest(std::size_t state) const { return lists_[state].oldest; }
  std::size_t size() const { return size_; }
  std::size_t bytes() const { return bytes_; }

  // Oldest first, while `visit` returns true. It must not remove any. `key` is ignored with kNoIndex.
  template <typename Visit>
  void each(std::size_t state, std::size_t index, std::uint64_t key, Visit visit) const {
    Waiting* first = oldest(state);
    const std::size_t ring = indexed_ ? index : kNoIndex;
    if (ring != kNoIndex) {
      const auto found = rings_.find(key);
      first = found == rings_.end() ? nullptr : found->second;
    }
    for (Waiting* at = first; at != nullptr;) {
      if ((ring == index || at->by_key[index].key == key) && !visit(*at)) break;
      at = at->link(ring).next;
      if (at == first) break;
    }
  }

 private:
  struct List {
    Waiting* oldest = nullptr;  // owns its ring
    Waiting* placed = nullptr;  // the latest that had to go before others
    std::size_t certain = 0;
  };

  static void place_by_deadline(List& list, Waiting& waiting);
  [[gnu::noinline]] void begin_index();
  [[gnu::noinline]] void index(Waiting& waiting);
  [[gnu::noinline]] void unindex(Waiting& waiting);

  std::vector<List> lists_;
  bool indexed_ = false;  // a look at each of a few states costs less than `rings_`
  boost::unordered_flat_map<std::uint64_t, Waiting*> rings_;
  std::vector<std::unique_ptr<Waiting>> spare_;
  std::uint64_t serial_ = 0;
  std::size_t size_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace riarc::monitor
