// The counts of an `at most` rule. There is a group of events for each value of `by`, or one group if the
// rule has none. A group keeps only its latest events, one more than the limit, so an event costs the same
// whatever the window is.
#pragma once

#include <boost/container/deque.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <list>
#include <optional>
#include <string>
#include <string_view>

#include "event/uncertainty.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

class CountWindow {
 public:
  struct Result {
    bool over = false;              // more events than the limit are certainly in the window
    const Event* oldest = nullptr;  // of those, unless it is the one just added
    UncertaintyPtr maybe_over;      // why there may be that many
  };

  explicit CountWindow(const Rule& rule) : limit_(rule.limit), window_ns_(rule.window_ns) {}

  // Appends a value to the key of a group, or of a distinct event. False if the value is not wholly known.
  static bool append(std::string& key, const Value& value);

  // An event replaces an earlier one with the same `distinct` key, unless that key is empty.
  Result add(std::uint64_t now_ns, std::string_view by, std::string_view distinct, Event&& evidence);
  // An event that may or may not count. Without `by`, it may be of any group. Returns whether it may pass the
  // limit.
  bool add_uncertain(std::uint64_t now_ns, std::optional<std::string_view> by, const UncertaintyPtr& why);

 private:
  struct Counted {
    std::uint64_t time_ns = 0;
    std::string distinct;
    Event event;
  };
  struct Uncertain {
    boost::container::deque<std::uint64_t> times_ns;
    UncertaintyPtr why;  // of the latest
  };
  struct Group {
    std::string key;
    std::uint64_t latest_ns = 0;
    std::list<Counted> events;  // oldest first
    boost::unordered_flat_map<std::string_view, std::list<Counted>::iterator> by_distinct;
    Uncertain uncertain;
  };

  static std::size_t bytes_of(const Counted& counted);
  Group& use_group(std::string_view key, std::uint64_t now_ns);
  void remove_oldest_group();
  void remove(Group& group, std::list<Counted>::iterator counted);
  std::size_t count(Uncertain& uncertain, std::uint64_t now_ns);
  UncertaintyPtr may_be_over(Group& group, std::uint64_t now_ns);

  std::uint64_t limit_;
  std::uint64_t window_ns_;
  std::list<Group> groups_;  // by their latest event
  boost::unordered_flat_map<std::string_view, std::list<Group>::iterator> by_key_;
  std::list<Counted> spare_;  // at most one
  Uncertain in_any_group_;
  std::size_t events_ = 0;  // in all groups, uncertain ones too
  std::size_t bytes_ = 0;

  // At the rule's limit the oldest groups are forgotten. Any group may then have had this many more events.
  std::size_t forgotten_ = 0;
  std::uint64_t forgotten_ns_ = 0;
};

}  // namespace riarc::monitor
