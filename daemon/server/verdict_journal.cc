#include "server/verdict_journal.h"

#include <fmt/core.h>

#include "base/text.h"
#include "proto/riarc.pb.h"
#include "server/access.h"

namespace riarc::server {
namespace {

constexpr const char* kVerdictMessageId = "6d1c0f3a9b7e4c52a8e35f04b2d7c961";
constexpr std::size_t kMaxReasonBytes = 1024;

}  // namespace

void VerdictJournal::write(const store::Row& row) {
  const std::string outcome(to_string(row.outcome));
  const std::string topic = fmt::format("{}.{} {}", row.monitor, row.rule, outcome);
  Fields fields{{"RIARC_MONITOR", row.monitor}, {"RIARC_RULE", row.rule}, {"RIARC_VERDICT", outcome}};
  const std::lock_guard lock(mutex_);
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
}

}  // namespace riarc::server
