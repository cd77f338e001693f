// Sums up requests by protocol, role, method and target. An HTTP target's query string is left out.
#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>
#include <vector>

#include "client/requests/latencies.h"
#include "client/requests/tracker.h"

namespace riarc::cli {

struct RequestTotals {
  std::uint64_t count = 0;  // of every outcome
  std::uint64_t errors = 0;
  std::uint64_t cancelled = 0;
  std::uint64_t unanswered = 0;
  std::uint64_t unknown = 0;
  Latencies latencies;  // of those that were answered, with an error or without

  void add(const TrackedRequest& request);
};

struct RequestGroup {
  Request common;  // has only the four fields that make the group; none for the "other" group
  RequestTotals totals;

  bool is_other() const { return common.protocol == Protocol::kNone; }
  // Safe on a terminal.
  std::string name() const;
};

class RequestGroups {
 public:
  // The requests of further groups all go to one "other" group.
  static constexpr std::size_t kMaxGroups = 1000;

  void add(const TrackedRequest& request);

  const RequestTotals& totals() const { return totals_; }
  // The largest first, and "other" last.
  std::vector<const RequestGroup*> sorted() const;
  // "12 requests: 9 answered, 2 of them with an error; 1 cancelled; 2 unanswered"
  std::string sentence() const;

 private:
  RequestGroup& group_of(const Request& request);

  std::unordered_map<std::string, RequestGroup> groups_;
  RequestGroup other_;
  RequestTotals totals_;
  std::string key_;  // kept so that a lookup need not allocate
};

}  // namespace riarc::cli
