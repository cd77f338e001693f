// Follows each request of a trace to its outcome, for `requests`, `report` and `export`.
//
// A request is called unanswered only if the trace shows that. If its answer may have gone by unseen, its
// outcome is unknown, and a warning says why.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "engine/request_finder.h"
#include "event/uncertainty.h"

namespace riarc::cli {

enum class RequestOutcome : std::uint8_t {
  kAnswered,
  kFailed,      // answered with an error
  kCancelled,   // its connection, stream or process ended first
  kUnanswered,  // when the trace ended
  kUnknown,
  kUnread,  // not a request yet: a server was sent bytes that it never read
};

std::string_view outcome_name(RequestOutcome outcome);

struct TrackedRequest {
  // Its response or cancel. Failing that the request itself, or the latest stall of unread bytes.
  const Event& event;
  RequestOutcome outcome = RequestOutcome::kUnknown;
  ProcessId process = 0;  // the one that had the request, which may have passed it on
  std::uint64_t start_ns = 0;
  std::uint64_t duration_ns = 0;

  // These three are safe on a terminal. "GET /a".
  std::string name() const;
  // "200", "cancelled by client", "unanswered".
  std::string status() const;
  // The other end's address. A server's own, if its client has none or has not been accepted.
  std::string peer() const;
};

class RequestTracker {
 public:
  using Ended = std::function<void(const TrackedRequest&)>;

  // Further ones are still given when they end, but not if they stay unanswered. A warning says so.
  static constexpr std::size_t kMaxOpen = 250'000;
  static constexpr std::size_t kMaxUnread = 10'000;

  explicit RequestTracker(Ended ended) : ended_(std::move(ended)) {}

  // Takes each process's events in order, and a fork before its child's.
  void add(const Event& event);
  // After the last event: gives the requests that are still open, oldest first, and then the unread bytes.
  void finish();

  // Sentences that say why requests or their answers may have been missed.
  std::vector<std::string> warnings() const;

 private:
  struct Open {
    Event request;
    UncertaintyPtr first_doubt;  // set if it may need no answer
  };
  // The server's port and path, and the channel. That is 0 for an accept queue and for a UDP socket.
  using UnreadKey = std::tuple<Transport, std::uint16_t, std::string, std::uint64_t>;

  static UnreadKey unread_key(const Event& event);
  void found(const Event& event);
  void begin(const Event& request);
  void end(const Event& ending);
  void note_reading(const Event& event);
  bool gap_may_hide_answer(const Event& request) const;
  std::uint64_t end_ns(ProcessId process) const;
  void warn(const std::string& text);

  Ended ended_;
  RequestFinder finder_;
  boost::unordered_flat_map<std::uint64_t, Open> open_;  // by id
  std::map<UnreadKey, Event> unread_;                    // the latest stall of each
  boost::unordered_flat_map<ProcessId, std::uint64_t>
      gaps_ns_;  // the latest of each process that has not exited
  boost::unordered_flat_map<ProcessId, std::uint64_t> ends_ns_;  // of the processes that outlived the trace
  std::uint64_t latest_ns_ = 0;
  std::set<std::string> warnings_;
};

}  // namespace riarc::cli
