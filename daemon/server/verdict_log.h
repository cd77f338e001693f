// The latest verdicts, numbered from 1 without holes. Any thread may use it.
//
// A reader needs no more than the id of the last verdict it has: if the next one it gets is not the one
// after, it knows how many it missed.
#pragma once

#include <boost/circular_buffer.hpp>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>

#include "event/event.h"
#include "monitor/run/verdict.h"

namespace riarc::server {

struct LoggedVerdict {
  std::uint64_t id = 0;
  WatchId watch = 0;
  std::int64_t unix_ns = 0;
  Verdict verdict;
};

class VerdictLog {
 public:
  // Past either limit the oldest verdicts go, but never the newest.
  VerdictLog(std::size_t max_verdicts, std::size_t max_bytes)
      : max_bytes_(max_bytes), entries_(max_verdicts) {}

  // Returns its id.
  std::uint64_t append(WatchId watch, std::int64_t unix_ns, Verdict verdict);

  // The oldest verdict with an id above `id`.
  std::optional<LoggedVerdict> after(std::uint64_t id) const;
  std::uint64_t last_id() const;

 private:
  const std::size_t max_bytes_;
  mutable std::mutex mutex_;
  // In one piece: scattered over the heap of a burst, each would keep a page of it in memory.
  boost::circular_buffer<LoggedVerdict> entries_;
  std::size_t bytes_ = 0;
  std::uint64_t last_id_ = 0;
};

}  // namespace riarc::server
