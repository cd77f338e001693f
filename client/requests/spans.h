// Keeps the requests that matter most, out of any number, as text that is ready to be shown.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/requests/tracker.h"

namespace riarc::cli {

// All of its text is safe on a terminal.
struct RequestSpan {
  RequestOutcome outcome = RequestOutcome::kUnknown;
  ProcessId process = 0;
  Pid pid = 0;
  Protocol protocol = Protocol::kNone;
  Role role = Role::kNone;
  std::uint64_t start_ns = 0;
  std::uint64_t duration_ns = 0;
  std::uint64_t waited_ns = 0;  // unread, before it started
  std::string name;
  std::string status;
  std::string peer;
};

class LongestRequests {
 public:
  explicit LongestRequests(std::size_t limit) : limit_(limit) {}

  void add(const TrackedRequest& request);

  // How many were added, kept or not.
  std::uint64_t count() const { return count_; }
  // The longest first.
  std::vector<const RequestSpan*> sorted() const;

 private:
  std::size_t limit_;
  std::uint64_t count_ = 0;
  std::vector<RequestSpan> heap_;  // with the shortest in front
};

// Each of three classes has room of its own, so that a flood of errors cannot crowd out the slowest answer.
class RequestSample {
 public:
  // A fifth of the limit is for requests that had no answer, a fifth for failed ones, and the rest for the
  // others.
  explicit RequestSample(std::size_t limit)
      : without_answer_(limit / 5), failed_(limit / 5), others_(limit - 2 * (limit / 5)) {}

  void add(const TrackedRequest& request);

  std::uint64_t count() const { return without_answer_.count() + failed_.count() + others_.count(); }
  // The longest of each class, then the second longest of each, and so on.
  std::vector<const RequestSpan*> by_importance() const;

 private:
  LongestRequests without_answer_;
  LongestRequests failed_;
  LongestRequests others_;
};

}  // namespace riarc::cli
