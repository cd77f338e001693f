// The messages that a PostgreSQL server has yet to deal with, in order, and the requests among them.
//
// The server acknowledges each message in turn, which tells whose an error or a result is. It buffers what it
// has to say until a Sync, a Flush or a Query, so an Execute becomes a request only when one of those
// follows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>

#include "decode/postgres_statements.h"
#include "decode/protocol.h"

namespace riarc::decode::postgres {

// How many messages may await the server, and how many of them may prepare a named statement.
inline constexpr std::size_t kMaxSteps = 131072;
inline constexpr std::size_t kMaxNamedParses = 4096;
// Past this many Executes with no Sync or Flush, the oldest is reported with a doubt.
inline constexpr std::size_t kMaxUnflushed = 16384;

enum class Step : std::uint8_t {
  kNone,
  kLogin,
  kQuery,
  kFunctionCall,
  kParse,
  kNamedParse,
  kBind,
  kDescribe,
  kExecute,
  kClose,
  kSync,
  kCopyEnd,  // CopyDone or CopyFail
};

class Pipeline {
 public:
  // These take the client's messages.
  void add(Step step, Findings& findings);
  void add_request(Step step, const FoundRequest& request, Findings& findings);
  void add_execute(StatementPointer statement, Findings& findings);
  void add_named_parse(StatementPointer statement, Findings& findings);
  void flush(Findings& findings);

  // These take the server's. Each returns false if the message does not fit the oldest step.
  bool acknowledge(Step step);
  bool describe_rows();
  bool begin_result(Findings& findings);
  bool begin_copy_in(bool replicates, Findings& findings);
  bool complete(Findings& findings);
  bool become_ready(Findings& findings);
  void fail(std::string_view sqlstate, Findings& findings);

  // Says that the answer which has begun, if any, has got further.
  void report_progress(Findings& findings) const;

  // The rows of a Query always follow their description.
  bool lacks_description() const { return oldest() == Step::kQuery && !described_; }
  bool empty() const { return steps_.empty(); }
  bool overflows() const { return steps_.size() > kMaxSteps || named_parses_.size() > kMaxNamedParses; }
  Readiness readiness() const;
  std::size_t memory() const {
    return steps_.size() + (unflushed_.size() + named_parses_.size()) * sizeof(StatementPointer);
  }

 private:
  Step oldest() const { return steps_.empty() ? Step::kNone : steps_.front(); }
  bool running() const {
    return oldest() == Step::kQuery || oldest() == Step::kFunctionCall || oldest() == Step::kExecute;
  }
  void pop();
  void skip_to_sync(Findings& findings);
  void report_execute(Order order, std::string_view doubt, Findings& findings);
  RequestKey oldest_request(Findings& findings);
  void answer(std::optional<std::string_view> sqlstate, Findings& findings);

  std::deque<Step> steps_;
  std::deque<StatementPointer> unflushed_;  // of the Executes that are not requests yet
  std::deque<StatementPointer> named_parses_;
  RequestKey oldest_key_ = 0;  // the requests from here up to `next_key_` are unanswered
  RequestKey next_key_ = 0;

  // What the server has said so far about the oldest step.
  bool described_ = false;
  std::optional<RequestKey> answering_;  // the request whose result has begun. It outlasts its Execute
  bool completed_ = false;  // for a Sync: the Execute before it has completed, and its answer is held back
  bool failed_ = false;

  bool copying_in_ = false;
  bool replicates_ = false;    // the COPY goes both ways, for as long as the client likes
  bool sync_ignored_ = false;  // a COPY that then failed may not have consumed it after all
  bool may_repeat_ready_ = false;
  bool skipping_ = false;                      // after an error, the server drops messages until a Sync
  std::optional<std::string> unplaced_error_;  // the SQLSTATE for the next Execute that is dropped
};

}  // namespace riarc::decode::postgres
