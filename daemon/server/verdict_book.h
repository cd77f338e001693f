// Takes the engine's verdicts, and answers the calls that ask for them.
//
// Violated and inconclusive verdicts get ids. Satisfied ones are far more, so they are counted per rule
// and only the latest are kept, apart, where they cannot push out a violation.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "server/handler.h"
#include "server/verdict_log.h"

namespace riarc::v1 {
class ListVerdicts;
}  // namespace riarc::v1

namespace riarc::server {

struct BookLimits {
  std::size_t verdicts = 10000;
  std::size_t verdict_bytes = std::size_t{16} << 20U;
  std::size_t satisfied = 1000;
  std::size_t satisfied_bytes = std::size_t{2} << 20U;
};

struct RuleCounts {
  std::uint64_t violated = 0;
  std::uint64_t satisfied = 0;
  std::uint64_t inconclusive = 0;
};

class VerdictBook {
 public:
  explicit VerdictBook(const BookLimits& limits = {});

  // From any thread. Returns the verdict's id, or 0 if it is satisfied.
  std::uint64_t record(WatchId watch, std::int64_t unix_ns, Verdict verdict);
  // Followers get what is left, and are then told that the daemon is stopping.
  void close();

  RuleCounts counts(const std::string& monitor, const std::string& rule) const;
  // The answer refers to this book.
  Answer list(const v1::ListVerdicts& query) const;
  Answer explain(std::uint64_t id) const;

 private:
  VerdictLog numbered_;
  VerdictLog satisfied_;
  mutable std::mutex mutex_;
  std::map<std::string, std::map<std::string, RuleCounts>> counts_;
};

// Those of `pending` that the query asks for.
Answer list_pending(const v1::ListVerdicts& query, std::vector<LoggedVerdict> pending);

}  // namespace riarc::server
