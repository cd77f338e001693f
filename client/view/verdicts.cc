#include "client/view/verdicts.h"

#include <algorithm>
#include <sstream>
#include <vector>

#include "base/text.h"
#include "client/view/events.h"
#include "client/view/json.h"
#include "client/view/times.h"
#include "client/view/waits.h"
#include "event/describe.h"

namespace riarc::cli {
namespace {

std::string outcome_word(Outcome outcome, const Style& style) {
  return style.paint(outcome_colour(outcome), fmt::format("{:<12}", to_string(outcome)));
}

std::string checks_text(const Verdict& verdict) {
  if (!verdict.checked) return "";
  return ", checked " + counted(*verdict.checked, "time", "times") +
         (verdict.not_due != 0 ? fmt::format(", {} not yet due", verdict.not_due) : "");
}

std::vector<std::string> evidence_lines(const Verdict& verdict, const Style& style) {
  std::vector<std::string> lines;
  for (const Event& event : verdict.evidence) {
    if (event.kind == Kind::kEnd) continue;
    const auto offset_ns = static_cast<std::int64_t>(event.time_ns - verdict.time_ns);
    const std::string when = fmt::format("{:+10.6f}s", static_cast<double>(offset_ns) / 1e9);
    lines.push_back(
        fmt::format("{} {:>7} {}", style.paint(Colour::kDim, when), event.pid, event_text(event, style)));
  }
  return lines;
}

}  // namespace

std::string rule_name(const Verdict& verdict) {
  return printable(verdict.monitor + '.' + verdict.rule);
}

std::string process_name(const Verdict& verdict) {
  return fmt::format("{}[{}]", verdict.program ? escape(verdict.program->name) : "?", verdict.pid);
}

std::vector<std::string> rule_lines(const Verdict& verdict) {
  if (!verdict.rule_part.empty()) return {printable(verdict.rule_part)};
  if (verdict.outcome != Outcome::kViolated && verdict.rule_text.starts_with("machine"))
    return {"machine { ... }"};
  std::vector<std::string> lines;
  std::istringstream stream(verdict.rule_text);
  std::size_t indent = std::string::npos;  // that the lines after the first have in common
  for (std::string line; std::getline(stream, line);) {
    std::ranges::replace(line, '\t', ' ');
    line.erase(line.find_last_not_of(" \r") + 1);
    if (line.empty()) continue;
    if (!lines.empty()) indent = std::min(indent, line.find_first_not_of(' '));
    lines.push_back(printable(line));
  }
  for (std::size_t i = 1; i < lines.size(); ++i) lines[i].erase(0, indent);
  return lines;
}

// Smaller numbers are spelt alike anyway, and could be anything.
std::string with_channels_named(std::string text, const Verdict& verdict) {
  for (const Event& event : verdict.evidence) {
    if (event.channel <= UINT32_MAX) continue;
    const std::string number = std::to_string(event.channel);
    for (std::size_t at = 0; (at = text.find(number, at)) != std::string::npos; ++at)
      text.replace(at, number.size(), channel_name(event.transport, event.channel));
  }
  return text;
}

std::string ancestors_text(const Verdict& verdict) {
  std::string ancestors;
  for (const auto& [pid, exe] : verdict.ancestors) {
    ancestors += fmt::format("{}{}[{}]", ancestors.empty() ? "" : " < ", escape(exe), pid);
  }
  return ancestors;
}

Colour outcome_colour(Outcome outcome) {
  switch (outcome) {
    case Outcome::kViolated: return Colour::kRed;
    case Outcome::kSatisfied: return Colour::kGreen;
    case Outcome::kInconclusive: return Colour::kYellow;
    case Outcome::kPending: break;
  }
  return Colour::kCyan;
}

std::string command_text(const Program* program) {
  if (program == nullptr) return "(no exec seen)";
  if (program->argv.empty()) return escape(program->path);
  return command_line(program->argv) + (program->argv_truncated ? "..." : "");
}

void write_program(Json& json, const Program* program) {
  if (program != nullptr) {
    json.field("exe", program->path).field("argv", program->argv);
  } else {
    json.key("exe").null().key("argv").null();
  }
}

std::string verdict_json(const VerdictRecord& record) {
  const Verdict& verdict = record.verdict;
  Json json;
  json.open('{').key("id");
  record.id != 0 ? json.value(record.id) : json.null();
  json.field("monitor", verdict.monitor)
      .field("rule", verdict.rule)
      .field("verdict", to_string(verdict.outcome));
  json.field("pid", verdict.pid).field("process", verdict.process);
  write_program(json, verdict.program.get());
  json.field("time", rfc3339(record.unix_ns))
      .field("time_ns", verdict.time_ns)
      .field("reason", verdict.reason);
  json.field("rule_text", verdict.rule_text);
  if (!verdict.rule_part.empty()) json.field("rule_part", verdict.rule_part);
  json.key("bindings").open('[');
  for (const auto& [name, value] : verdict.bindings)
    json.open('{').field("name", name).field("value", value).close('}');
  json.close(']').key("ancestors").open('[');
  for (const auto& [pid, exe] : verdict.ancestors)
    json.open('{').field("pid", pid).field("exe", exe).close('}');
  json.close(']').field("repeats", verdict.repeats).key("evidence").open('[');
  for (const Event& event : verdict.evidence) {
    if (event.kind != Kind::kEnd) write_event(json, event);
  }
  json.close(']');
  if (verdict.checked) json.field("checked", *verdict.checked);
  if (verdict.not_due != 0) json.field("not_due", verdict.not_due);
  if (!verdict.stop_cause.empty()) json.field("stop_cause", verdict.stop_cause);
  if (verdict.waits) write_waits(json, *verdict.waits);
  if (record.watch != 0) json.field("watch", record.watch);
  if (record.redacted) json.field("redacted", true);
  if (record.abridged) json.field("abridged", true);
  return std::string(json.close('}').line());
}

std::string verdict_headings(const Style& style) {
  return style.paint(Colour::kBold, fmt::format("{:>6}  {:<23}  {:<12}  {:<24}  {:<18}  {}", "ID", "TIME",
                                                "VERDICT", "RULE", "PROCESS", "REASON")) +
         '\n';
}

std::string verdict_row(const VerdictRecord& record, const Style& style) {
  const Verdict& verdict = record.verdict;
  std::string row =
      fmt::format("{:>6}  {}  {}  {:<24}  {:<18}  {}", record.id != 0 ? std::to_string(record.id) : "-",
                  local_time(record.unix_ns), outcome_word(verdict.outcome, style), rule_name(verdict),
                  process_name(verdict),
                  printable(with_channels_named(verdict.reason, verdict)) +
                      (verdict.outcome == Outcome::kSatisfied ? checks_text(verdict) : ""));
  return row.erase(row.find_last_not_of(' ') + 1) + '\n';
}

std::string stop_row(const VerdictRecord& last, const StoppedRules& rules, const Style& style) {
  return fmt::format("{:>6}  {}  {}  {:<24}  {:<18}  {} ({} verdicts)\n", last.id, local_time(last.unix_ns),
                     outcome_word(Outcome::kInconclusive, style), rules.rules(), rules.processes(),
                     printable(last.verdict.stop_cause), rules.count());
}

std::string stop_line(const std::string& cause, const StoppedRules& rules, const Style& style) {
  return fmt::format("{} {} in {}: {}\n", outcome_word(Outcome::kInconclusive, style),
                     style.paint(Colour::kBold, rules.rules()), rules.processes(), printable(cause));
}

std::string explain_verdict(const VerdictRecord& record, const Style& style) {
  const Verdict& verdict = record.verdict;
  std::string out = fmt::format("{} {} in {}", outcome_word(verdict.outcome, style),
                                style.paint(Colour::kBold, rule_name(verdict)), process_name(verdict));
  if (verdict.outcome == Outcome::kSatisfied) return out + checks_text(verdict) + '\n';
  out += '\n';

  const auto section = [&](std::string_view label, const std::vector<std::string>& lines) {
    for (const std::string& line : lines) {
      out += fmt::format("  {} {}\n", style.paint(Colour::kDim, fmt::format("{:<10}", label)), line);
      label = "";
    }
  };
  std::vector<std::string> values;
  values.reserve(verdict.bindings.size());
  for (const auto& [name, value] : verdict.bindings)
    values.push_back(printable(fmt::format("{} = {}", name, with_channels_named(value, verdict))));
  section("reason", {printable(with_channels_named(verdict.reason, verdict))});
  section("rule", rule_lines(verdict));
  section("values", values);
  section("command", {command_text(verdict.program.get())});
  if (!verdict.ancestors.empty()) section("ancestors", {ancestors_text(verdict)});
  section("time", {local_time(record.unix_ns)});
  section("evidence", evidence_lines(verdict, style));
  if (verdict.waits) {
    const auto later_ns = static_cast<std::int64_t>(verdict.waits->time_ns - verdict.time_ns);
    section("waits", {style.paint(Colour::kDim,
                                  fmt::format("as seen at {:+.3f}s", static_cast<double>(later_ns) / 1e9))});
    section("", waits_lines(*verdict.waits, style));
  }
  if (verdict.repeats != 0)
    section("repeats", {counted(verdict.repeats, "further violation", "further violations")});
  if (verdict.checked) section("checked", {counted(*verdict.checked, "time", "times")});
  if (record.redacted) section("note", {"payloads and arguments are shown only to root"});
  if (record.abridged) section("note", {"long texts and lists were cut to fit the protocol's frame"});
  return out;
}

}  // namespace riarc::cli
