#include "server/verdict_book.h"

#include <fmt/core.h>

#include <algorithm>

#include "server/answers.h"
#include "server/encode.h"

namespace riarc::server {
namespace {

bool matches(const v1::ListVerdicts& query, const LoggedVerdict& logged) {
  const Verdict& verdict = logged.verdict;
  return (query.monitor().empty() || query.monitor() == verdict.monitor) &&
         (query.outcome() == v1::OUTCOME_UNSET || query.outcome() == encode(verdict.outcome)) &&
         (query.pid() == 0 || query.pid() == verdict.pid) &&
         (!query.has_since_unix_ns() || logged.unix_ns >= query.since_unix_ns());
}

// Walks a log from the query's cursor.
class LogReader {
 public:
  LogReader(const VerdictLog& log, const v1::ListVerdicts& query)
      : log_(&log), query_(query), cursor_(query.after()), end_(log.last_id()) {}

  Step operator()(v1::Reply& reply) {
    // Asked first, so that no verdict can slip in between an empty log and its closing.
    const bool closed = log_->closed();
    if (read_up_to(end_, reply)) return Step::kMore;
    if (!query_.follow()) return Step::kLast;
    if (!std::exchange(caught_up_, true)) {
      reply.mutable_caught_up();
      return Step::kMore;
    }
    end_ = log_->last_id();
    if (read_up_to(end_, reply)) return Step::kMore;
    if (closed) throw Refusal(v1::Error::STOPPING, "riarcd has stopped");
    return Step::kWait;
  }

 private:
  bool read_up_to(std::uint64_t end, v1::Reply& reply) {
    while (cursor_ < end) {
      const auto logged = held_ ? std::exchange(held_, nullptr) : log_->after(cursor_);
      if (const std::uint64_t gone = std::min(logged->id - 1, end) - cursor_; gone != 0) {
        reply.mutable_missed()->set_count(gone);
        cursor_ += gone;
        // The log may drop this one too before the next turn, and a reader would then get nothing but
        // notices.
        if (logged->id <= end) held_ = logged;
        return true;
      }
      cursor_ = logged->id;
      if (!matches(query_, *logged)) continue;
      *reply.mutable_verdict() = encode(*logged);
      if (logged->verdict.outcome == Outcome::kSatisfied) reply.mutable_verdict()->clear_id();
      return true;
    }
    return false;
  }

  const VerdictLog* log_;
  v1::ListVerdicts query_;
  std::uint64_t cursor_;
  std::uint64_t end_;
  std::shared_ptr<const LoggedVerdict> held_;
  bool caught_up_ = false;
};

void refuse_cursor(const v1::ListVerdicts& query) {
  if (query.after() == 0) return;
  throw Refusal(v1::Error::BAD_REQUEST, "only violated and inconclusive verdicts have ids to continue after",
                "Leave out the cursor, or filter by time.");
}

}  // namespace

VerdictBook::VerdictBook(const BookLimits& limits)
    : numbered_(limits.verdicts, limits.verdict_bytes),
      satisfied_(limits.satisfied, limits.satisfied_bytes) {}

std::uint64_t VerdictBook::record(WatchId watch, std::int64_t unix_ns, Verdict verdict) {
  const Outcome outcome = verdict.outcome;
  {
    const std::lock_guard lock(mutex_);
    RuleCounts& counts = counts_[verdict.monitor][verdict.rule];
    if (outcome == Outcome::kViolated) ++counts.violated;
    if (outcome == Outcome::kSatisfied) ++counts.satisfied;
    if (outcome == Outcome::kInconclusive) ++counts.inconclusive;
  }
  if (outcome != Outcome::kSatisfied) return numbered_.append(watch, unix_ns, std::move(verdict));
  satisfied_.append(watch, unix_ns, std::move(verdict));
  return 0;
}

void VerdictBook::close() {
  numbered_.close();
  satisfied_.close();
}

RuleCounts VerdictBook::counts(const std::string& monitor, const std::string& rule) const {
  const std::lock_guard lock(mutex_);
  const auto rules = counts_.find(monitor);
  if (rules == counts_.end()) return {};
  const auto found = rules->second.find(rule);
  return found == rules->second.end() ? RuleCounts{} : found->second;
}

Answer VerdictBook::list(const v1::ListVerdicts& query) const {
  if (!v1::Outcome_IsValid(query.outcome())) {
    throw Refusal(v1::Error::BAD_REQUEST, "this daemon knows no such outcome");
  }
  if (query.outcome() == v1::SATISFIED) {
    refuse_cursor(query);
    return LogReader(satisfied_, query);
  }
  if (const std::uint64_t last = numbered_.last_id(); query.after() > last) {
    throw Refusal(v1::Error::NOT_FOUND,
                  fmt::format("the cursor {} is past the last verdict, {}", query.after(), last),
                  "If riarcd was restarted, its ids began again: leave out the cursor.");
  }
  return LogReader(numbered_, query);
}

Answer VerdictBook::explain(std::uint64_t id) const {
  const auto logged = id == 0 ? nullptr : numbered_.after(id - 1);
  if (!logged || logged->id != id) {
    throw Refusal(
        v1::Error::NOT_FOUND,
        logged ? fmt::format("verdict {} is no longer kept", id) : fmt::format("there is no verdict {}", id),
        "`riarc verdicts` lists those there are.");
  }
  v1::Reply reply;
  *reply.mutable_verdict() = encode(*logged);
  return answer_once(std::move(reply));
}

Answer list_pending(const v1::ListVerdicts& query, std::vector<LoggedVerdict> pending) {
  refuse_cursor(query);
  if (query.follow()) {
    throw Refusal(v1::Error::BAD_REQUEST, "pending rules can be listed, but not followed",
                  "Ask again when needed.");
  }
  std::erase_if(pending, [&](const LoggedVerdict& logged) { return !matches(query, logged); });
  return answer_each(std::move(pending), [](v1::Reply& reply, const LoggedVerdict& logged) {
    *reply.mutable_verdict() = encode(logged);
  });
}

}  // namespace riarc::server
