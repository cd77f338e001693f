#include "server/verdict_service.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "server/answers.h"
#include "server/encode.h"

namespace riarc::server {
namespace {

bool matches(const v1::ListVerdicts& query, const LoggedVerdict& logged) {
  const Verdict& verdict = logged.verdict;
  return (query.monitor().empty() || query.monitor() == verdict.monitor) &&
         (query.watch() == 0 || query.watch() == logged.watch) &&
         (query.pid() == 0 || query.pid() == verdict.pid) &&
         (!query.has_since_unix_ns() || logged.unix_ns >= query.since_unix_ns());
}

store::Filter filter_of(const v1::ListVerdicts& query) {
  store::Filter filter{.monitor = query.monitor(), .pid = query.pid()};
  if (query.outcome() != v1::OUTCOME_UNSET)
    filter.outcome = to_string(query.outcome() == v1::VIOLATED ? Outcome::kViolated : Outcome::kInconclusive);
  if (query.has_since_unix_ns()) filter.since_unix_ns = query.since_unix_ns();
  return filter;
}

void unpack(store::Store& store, const std::pair<std::uint64_t, std::string>& found, v1::Reply& reply) {
  if (!reply.mutable_verdict()->ParseFromString(found.second)) {
    const std::string cause = fmt::format("verdict {} is damaged", found.first);
    store.report_damage(cause);
    throw Error(cause, "See `riarc status`.");
  }
  reply.mutable_verdict()->set_id(found.first);
}

class SatisfiedReader {
 public:
  SatisfiedReader(const VerdictLog& log, const v1::ListVerdicts& query) : log_(&log), query_(query) {
    if (const auto oldest = log.after(0)) cursor_ = oldest->id - 1;
  }

  std::uint64_t last_id() const { return log_->last_id(); }

  Step read_up_to(std::uint64_t end, v1::Reply& reply) {
    while (cursor_ < end) {
      const auto logged = held_ ? std::exchange(held_, std::nullopt) : log_->after(cursor_);
      if (!logged) break;
      if (const std::uint64_t gone = std::min(logged->id - 1, end) - cursor_; gone != 0) {
        reply.mutable_missed()->set_count(gone);
        cursor_ += gone;
        // Keep the verdict for the next reply. The log might drop it too by then, and a slow reader would
        // only ever be told what it had missed.
        if (logged->id <= end) held_ = logged;
        return Step::kMore;
      }
      cursor_ = logged->id;
      if (!matches(query_, *logged)) continue;
      *reply.mutable_verdict() = encode(*logged);
      reply.mutable_verdict()->clear_id();
      return Step::kMore;
    }
    return Step::kLast;
  }

 private:
  const VerdictLog* log_;
  v1::ListVerdicts query_;
  std::uint64_t cursor_ = 0;
  std::optional<LoggedVerdict> held_;
};

// Lists the verdicts that exist when the first reply is asked for. A follower then gets the later ones too.
template <typename Reader>
Answer listing(Reader reader, bool follow, const std::atomic<bool>& closed) {
  return [reader = std::move(reader), follow, &closed, end = std::optional<std::uint64_t>(),
          caught_up = false](v1::Reply& reply) mutable {
    // Read before the verdicts, or one that came between an empty reading and the closing would be missed.
    const bool was_closed = closed;
    if (!end || caught_up) end = reader.last_id();
    if (const Step step = reader.read_up_to(*end, reply); step != Step::kLast || !follow) return step;
    if (!std::exchange(caught_up, true)) {
      reply.mutable_caught_up();
      return Step::kMore;
    }
    if (was_closed) throw Refusal(v1::Error::STOPPING, "riarcd has stopped");
    return Step::kWait;
  };
}

Answer limited(Answer answer, std::uint64_t limit) {
  if (limit == 0) return answer;
  return [answer = std::move(answer), limit](v1::Reply& reply) mutable {
    const Step step = answer(reply);
    return reply.has_verdict() && --limit == 0 ? Step::kLast : step;
  };
}

void refuse_cursor(const v1::ListVerdicts& query) {
  if (query.after() == 0) return;
  throw Refusal(v1::Error::BAD_REQUEST, "only violated and inconclusive verdicts have ids to continue after",
                "Leave out the cursor, or filter by time.");
}

}  // namespace

class VerdictService::StoredReader {
 public:
  StoredReader(const VerdictService& verdicts, const v1::ListVerdicts& query)
      : verdicts_(&verdicts),
        filter_(filter_of(query)),
        watch_(query.watch()),
        cursor_(query.after()),
        has_place_(query.after() != 0) {}

  std::uint64_t last_id() const { return verdicts_->store_.last_id(); }

  Step read_up_to(std::uint64_t end, v1::Reply& reply) {
    const bool had_cursor = std::exchange(has_place_, true);
    if (next_ == page_.found.size() && cursor_ < end) {
      page_ = verdicts_->store_.read(filter_, cursor_, end);
      next_ = 0;
      cursor_ = page_.end;
      // A client that gave no cursor starts at the oldest verdict that is kept, so it has missed nothing.
      if (page_.gone != 0 && had_cursor) {
        reply.mutable_missed()->set_count(page_.gone);
        return Step::kMore;
      }
    }
    while (next_ < page_.found.size()) {
      unpack(verdicts_->store_, page_.found[next_++], reply);
      if (watch_ == 0 || reply.verdict().watch() == watch_) return Step::kMore;
      reply.clear_verdict();
    }
    if (cursor_ >= end) return Step::kLast;
    // A long search that finds little lets the other clients have their turns.
    verdicts_->wake_();
    return Step::kHold;
  }

 private:
  const VerdictService* verdicts_;
  store::Filter filter_;
  WatchId watch_;  // the store has no column for it
  std::uint64_t cursor_;
  bool has_place_;
  store::Page page_;
  std::size_t next_ = 0;
};

void VerdictService::record(WatchId watch, std::int64_t unix_ns, Verdict verdict) {
  const Outcome outcome = verdict.outcome;
  store::RuleName rule{verdict.monitor, verdict.rule};
  {
    const std::lock_guard lock(mutex_);
    counts_[rule].add(outcome);
  }
  watch_counts_.add(watch, rule, outcome);
  if (outcome == Outcome::kSatisfied) {
    store_.count_satisfied(rule);
    satisfied_.append(watch, unix_ns, std::move(verdict));
    wake_();
    return;
  }
  store::Row row{0, unix_ns, std::move(rule.first), std::move(rule.second), outcome, verdict.pid};
  row.message = encode(LoggedVerdict{0, watch, unix_ns, std::move(verdict)}).SerializeAsString();
  store_.add(std::move(row));
}

void VerdictService::count(WatchId watch, const store::RuleName& rule, const RuleActivity& added) {
  watch_counts_.add(watch, rule, added);
  store_.count_activity(rule, added);
}

void VerdictService::close() {
  store_.close();
  closed_ = true;
}

store::Counts VerdictService::counts() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

Answer VerdictService::list(const v1::ListVerdicts& query) const {
  if (!v1::Outcome_IsValid(query.outcome())) {
    throw Refusal(v1::Error::BAD_REQUEST, "this daemon knows no such outcome");
  }
  if (query.outcome() == v1::SATISFIED) {
    refuse_cursor(query);
    return limited(listing(SatisfiedReader(satisfied_, query), query.follow(), closed_), query.limit());
  }
  if (const std::uint64_t last = store_.last_id(); query.after() > last) {
    throw Refusal(v1::Error::NOT_FOUND,
                  fmt::format("the cursor {} is past the last verdict, {}", query.after(), last),
                  "If riarcd has a new state folder, its ids began again: leave out the cursor.");
  }
  return once_stored(limited(listing(StoredReader(*this, query), query.follow(), closed_), query.limit()));
}

Answer VerdictService::explain(std::uint64_t id) const {
  const bool given = id != 0 && id <= store_.last_id();
  const store::Page page = given ? store_.read({}, id - 1, id) : store::Page{};
  if (page.found.empty()) {
    throw Refusal(
        v1::Error::NOT_FOUND,
        given ? fmt::format("verdict {} is no longer kept", id) : fmt::format("there is no verdict {}", id),
        "`riarc verdicts` lists those there are.");
  }
  v1::Reply reply;
  unpack(store_, page.found.front(), reply);
  return answer_once(std::move(reply));
}

Answer VerdictService::once_stored(Answer answer) const {
  return
      [this, answer = std::move(answer), ticket = store_.ticket(), stored = false](v1::Reply& reply) mutable {
        stored = stored || store_.done_waiting_for(ticket);
        return stored ? answer(reply) : Step::kHold;
      };
}

Answer list_pending(const v1::ListVerdicts& query, std::vector<LoggedVerdict> pending) {
  refuse_cursor(query);
  if (query.follow()) {
    throw Refusal(v1::Error::BAD_REQUEST, "pending rules can be listed, but not followed",
                  "Ask again when needed.");
  }
  std::erase_if(pending, [&](const LoggedVerdict& logged) { return !matches(query, logged); });
  const auto fill = [](v1::Reply& reply, const LoggedVerdict& logged) {
    *reply.mutable_verdict() = encode(logged);
  };
  return limited(answer_each(std::move(pending), fill), query.limit());
}

}  // namespace riarc::server
