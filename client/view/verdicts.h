// Verdicts as JSON and as text, the same whether they come from the daemon or from an engine in this process.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/view/json.h"
#include "client/view/style.h"
#include "engine/stopped_rules.h"
#include "event/event.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

struct VerdictRecord {
  std::uint64_t id = 0;  // 0: it has none
  WatchId watch = 0;
  std::int64_t unix_ns = 0;
  bool abridged = false;
  bool redacted = false;
  Verdict verdict;
};

// Each ends in a newline.
std::string verdict_json(const VerdictRecord& record);
std::string verdict_headings(const Style& style);
// Fixed columns, so that a follower's lines align.
std::string verdict_row(const VerdictRecord& record, const Style& style);
// One row of such a listing, and one line of a report, for all the verdicts that a stop or a reload gave.
std::string stop_row(const VerdictRecord& last, const StoppedRules& rules, const Style& style);
std::string stop_line(const std::string& cause, const StoppedRules& rules, const Style& style);
// All that is known, on several lines. A satisfied verdict takes one.
std::string explain_verdict(const VerdictRecord& record, const Style& style);

// The pieces that the texts above are made of. All are safe on a terminal.
std::string rule_name(const Verdict& verdict);
std::string process_name(const Verdict& verdict);
// The rule as it was written, or of a machine the part that was violated.
std::vector<std::string> rule_lines(const Verdict& verdict);
// Spells the channels in a reason or a bound value as the evidence does.
std::string with_channels_named(std::string text, const Verdict& verdict);
std::string ancestors_text(const Verdict& verdict);
Colour outcome_colour(Outcome outcome);
// The arguments, or what stands in for them.
std::string command_text(const Program* program);
// The fields `exe` and `argv`, null if the program is not known.
void write_program(Json& json, const Program* program);

}  // namespace riarc::cli
