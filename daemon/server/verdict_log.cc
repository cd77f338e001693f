#include "server/verdict_log.h"

#include <algorithm>

namespace riarc::server {
namespace {

std::size_t weight(const std::shared_ptr<const Program>& program) {
  if (!program) return 0;
  std::size_t bytes = sizeof(Program) + program->path.size() + program->file.size();
  for (const std::string& argument : program->argv) bytes += sizeof(std::string) + argument.size();
  return bytes;
}

// About how many bytes the verdict holds. What it shares with other verdicts is counted in full.
std::size_t weight(const Verdict& verdict) {
  std::size_t bytes = sizeof(LoggedVerdict) + verdict.reason.size() + verdict.rule_text.size() +
                      verdict.rule_part.size() + weight(verdict.program);
  for (const Ancestor& ancestor : verdict.ancestors) bytes += sizeof ancestor + ancestor.exe.size();
  for (const Binding& binding : verdict.bindings) bytes += sizeof binding + binding.value.size();
  for (const Event& event : verdict.evidence)
    bytes += sizeof event + event.data.size() + weight(event.program);
  return bytes;
}

}  // namespace

std::uint64_t VerdictLog::append(WatchId watch, std::int64_t unix_ns, Verdict verdict) {
  const std::lock_guard lock(mutex_);
  bytes_ += weight(verdict);
  while (!entries_.empty() && (entries_.full() || bytes_ > max_bytes_)) {
    bytes_ -= weight(entries_.front().verdict);
    entries_.pop_front();
  }
  entries_.push_back({++last_id_, watch, unix_ns, std::move(verdict)});
  return last_id_;
}

std::optional<LoggedVerdict> VerdictLog::after(std::uint64_t id) const {
  const std::lock_guard lock(mutex_);
  if (id >= last_id_) return std::nullopt;
  return entries_[entries_.size() - std::min<std::uint64_t>(last_id_ - id, entries_.size())];
}

std::uint64_t VerdictLog::last_id() const {
  const std::lock_guard lock(mutex_);
  return last_id_;
}

}  // namespace riarc::server
