#include "server/verdict_journal.h"

#include <fmt/core.h>

#include "base/text.h"
#include "proto/riarc.pb.h"
#include "server/access.h"

namespace riarc::server {
namespace {

constexpr const char* kVerdictMessageId = "6d1c0f3a9b7e4c52a8e35f04b2d7c961";
constexpr std::size_t kMaxReasonBytes = 1024;
constexpr std::chrono::milliseconds kGatherTime{200};

}  // namespace

VerdictJournal::~VerdictJournal() {
  for (const auto& [cause, stop] : stops_) write_stop(cause, stop);
}

void VerdictJournal::write(const store::Row& row) {
  const std::lock_guard lock(mutex_);
  v1::Verdict verdict;
  if (row.outcome != Outcome::kInconclusive || !verdict.ParseFromString(row.message) ||
      verdict.stop_cause().empty())
    return write_entry(row);
  Stop& stop = stops_.try_emplace(verdict.stop_cause(), Stop{row}).first->second;
  stop.rules.add(row.monitor + '.' + row.rule, verdict.process());
  stop.last_id = row.id;
  stop.added_at = LimitedLog::Clock::now();
}

void VerdictJournal::write_stop(const std::string& cause, const Stop& stop) {
  if (stop.rules.count() == 1) return write_entry(stop.first);
  log(Level::kWarning,
      fmt::format("verdicts {} to {}: {} inconclusive in {}: {}", stop.first.id, stop.last_id,
                  stop.rules.rules(), stop.rules.processes(), cause),
      {{"MESSAGE_ID", kVerdictMessageId},
       {"RIARC_ID", std::to_string(stop.first.id)},
       {"RIARC_VERDICT", "inconclusive"},
       {"RIARC_REASON", cause},
       {"RIARC_COUNT", std::to_string(stop.rules.count())}});
}

void VerdictJournal::write_entry(const store::Row& row) {
  const std::string outcome(to_string(row.outcome));
  const std::string topic = fmt::format("{}.{} {}", row.monitor, row.rule, outcome);
  Fields fields{{"RIARC_MONITOR", row.monitor}, {"RIARC_RULE", row.rule}, {"RIARC_VERDICT", outcome}};
  v1::Verdict verdict;
  if (!logs_.try_emplace(topic, topic, fields).first->second.admit() || !verdict.ParseFromString(row.message))
    return;
  redact(verdict);
  const std::string reason = verdict.reason().substr(0, kMaxReasonBytes);
  fields.insert(fields.end(), {{"MESSAGE_ID", kVerdictMessageId},
                               {"RIARC_ID", std::to_string(row.id)},
                               {"RIARC_WATCH", std::to_string(verdict.watch())},
                               {"RIARC_PID", std::to_string(row.pid)},
                               {"RIARC_PROCESS", std::to_string(verdict.process())},
                               {"RIARC_EXE", escape(verdict.program().path())},
                               {"RIARC_REASON", reason}});
  const std::string who = row.pid != 0 ? fmt::format(" by pid {}", row.pid) : "";
  log(Level::kWarning, fmt::format("verdict {}: {}{}: {}", row.id, topic, who, reason), fields);
}

void VerdictJournal::report_held_if_due() {
  const std::lock_guard lock(mutex_);
  for (auto& [topic, limited] : logs_) limited.report_held_if_due();
  std::erase_if(stops_, [this](const auto& entry) {
    const auto& [cause, stop] = entry;
    // Stops that follow each other closely must not put the line off for ever.
    const bool due = LimitedLog::Clock::now() - stop.added_at >= kGatherTime ||
                     store::now_unix_ns() - stop.first.unix_ns >= StoppedRules::kSameStopNs;
    if (due) write_stop(cause, stop);
    return due;
  });
}

bool VerdictJournal::gathering() const {
  const std::lock_guard lock(mutex_);
  return !stops_.empty();
}

}  // namespace riarc::server
