#include "decode/postgres_pipeline.h"

#include <algorithm>
#include <utility>

namespace riarc::decode::postgres {

void Pipeline::add(Step step, Findings& findings) {
  if (step == Step::kSync) flush(findings);
  if (copying_in_ && step == Step::kSync) {
    sync_ignored_ = true;
  } else if (step == Step::kCopyEnd && (copying_in_ || steps_.empty())) {
    if (std::exchange(copying_in_, false)) report_progress(findings);
  } else {
    steps_.push_back(step);
    if (skipping_) skip_to_sync(findings);
  }
}

void Pipeline::add_request(Step step, const FoundRequest& request, Findings& findings) {
  flush(findings);
  findings.request(next_key_++, request);
  add(step, findings);
}

void Pipeline::add_execute(StatementPointer statement, Findings& findings) {
  if (unflushed_.size() == kMaxUnflushed) {
    report_execute(Order::kWithPrevious, "the PostgreSQL client had not yet asked for its results", findings);
  }
  unflushed_.push_back(std::move(statement));
  add(Step::kExecute, findings);
}

void Pipeline::add_named_parse(StatementPointer statement, Findings& findings) {
  named_parses_.push_back(std::move(statement));
  add(Step::kNamedParse, findings);
}

void Pipeline::flush(Findings& findings) {
  for (Order order = Order::kInOrder; !unflushed_.empty(); order = Order::kWithPrevious)
    report_execute(order, {}, findings);
}

bool Pipeline::acknowledge(Step step) {
  if (step == Step::kParse && oldest() == Step::kNamedParse) {
    named_parses_.front()->state = Statement::State::kPrepared;
  } else if (oldest() != step) {
    return false;
  }
  pop();
  return true;
}

bool Pipeline::describe_rows() {
  described_ = oldest() == Step::kQuery;
  return described_ || acknowledge(Step::kDescribe);
}

bool Pipeline::begin_result(Findings& findings) {
  if (!running()) return false;
  if (!failed_) answering_ = oldest_request(findings);
  return true;
}

void Pipeline::report_progress(Findings& findings) const {
  if (!answering_) return;
  const Rest in_copy = replicates_ ? Rest::kNever : Rest::kAfterUpload;
  findings.answering(*answering_, copying_in_ ? in_copy : Rest::kNow);
}

bool Pipeline::begin_copy_in(bool replicates, Findings& findings) {
  if (!begin_result(findings)) return false;
  replicates_ = replicates;
  // The server ignores each Sync until the data ends. Clients send one, as they cannot know that COPY begins.
  const auto first = steps_.begin() + 1;
  const auto end = std::find_if(first, steps_.end(), [](Step step) { return step != Step::kSync; });
  sync_ignored_ = end != first;
  copying_in_ = end == steps_.end();
  steps_.erase(first, !copying_in_ && *end == Step::kCopyEnd ? end + 1 : end);
  return true;
}

bool Pipeline::complete(Findings& findings) {
  if (!running()) return false;
  copying_in_ = sync_ignored_ = false;
  if (oldest() == Step::kExecute) {
    pop();
    // A Sync commits, which may still fail, as for a deferred constraint. So the status comes with its
    // outcome.
    if (oldest() != Step::kSync) {
      answer(std::nullopt, findings);
      return true;
    }
  }
  completed_ = true;
  return true;
}

bool Pipeline::become_ready(Findings& findings) {
  const Step step = oldest();
  const bool ran = (step == Step::kQuery || step == Step::kFunctionCall) && (completed_ || failed_);
  if (!ran && step != Step::kSync && step != Step::kLogin) {
    skipping_ = false;
    unplaced_error_.reset();
    return std::exchange(may_repeat_ready_, false);
  }
  if (completed_ && !failed_) answer(std::nullopt, findings);
  pop();
  return true;
}

void Pipeline::fail(std::string_view sqlstate, Findings& findings) {
  copying_in_ = false;
  may_repeat_ready_ = std::exchange(sync_ignored_, false);
  const Step step = oldest();
  if (step == Step::kNone || step == Step::kLogin || failed_) return;
  if (step == Step::kQuery || step == Step::kFunctionCall || step == Step::kSync) {
    if (step != Step::kSync || completed_) answer(sqlstate, findings);
    failed_ = true;
    return;
  }
  skipping_ = true;
  unplaced_error_ = sqlstate;
  skip_to_sync(findings);
}

Readiness Pipeline::readiness() const {
  if (steps_.empty()) return Readiness::kReady;
  if (copying_in_ && !replicates_) return Readiness::kReading;
  // Until the client asks for the results, nothing shows how far the server has got.
  const bool owes = oldest_key_ < next_key_ || steps_.back() == Step::kSync || oldest() == Step::kLogin;
  return owes ? Readiness::kBusy : Readiness::kUnknown;
}

void Pipeline::pop() {
  if (oldest() == Step::kNamedParse) named_parses_.pop_front();
  // Outside a COPY, the server ignores the end of one.
  do {
    steps_.pop_front();
  } while (oldest() == Step::kCopyEnd);
  described_ = completed_ = failed_ = false;
}

void Pipeline::skip_to_sync(Findings& findings) {
  for (; !steps_.empty() && oldest() != Step::kSync; pop()) {
    if (oldest() == Step::kNamedParse) named_parses_.front()->state = Statement::State::kUnusable;
    if (oldest() == Step::kExecute && unplaced_error_) {
      answer(*unplaced_error_, findings);
      unplaced_error_.reset();
    } else if (running()) {
      findings.cancel(oldest_request(findings), Role::kServer);
      ++oldest_key_;
      answering_.reset();
    }
  }
  skipping_ = steps_.empty();
  if (!skipping_) unplaced_error_.reset();
}

void Pipeline::report_execute(Order order, std::string_view doubt, Findings& findings) {
  FoundRequest request{.protocol = Protocol::kPostgres, .truncated = true, .order = order, .doubt = doubt};
  if (const Statement* statement = unflushed_.front().get()) {
    request.method = statement->keyword;
    request.target = statement->text;
    request.truncated = statement->truncated;
  }
  findings.request(next_key_++, request);
  unflushed_.pop_front();
}

// An Execute that the server answers before it has to is reported here.
RequestKey Pipeline::oldest_request(Findings& findings) {
  if (oldest_key_ == next_key_) report_execute(Order::kInOrder, {}, findings);
  return oldest_key_;
}

void Pipeline::answer(std::optional<std::string_view> sqlstate, Findings& findings) {
  findings.response(oldest_request(findings),
                    {.error = sqlstate.value_or(""), .failed = sqlstate.has_value()});
  answering_.reset();
  ++oldest_key_;
}

}  // namespace riarc::decode::postgres
