#include "client/view/junit.h"

#include <algorithm>
#include <span>
#include <utility>

#include "base/text.h"
#include "client/view/markup.h"
#include "client/view/verdicts.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

std::ptrdiff_t rules_with(std::span<const RuleTally> rules, Outcome outcome) {
  return std::ranges::count(rules, outcome, &RuleTally::worst);
}

// Without `skipped`, which Jenkins's schema does not allow on the root element.
std::string junit_counts(std::span<const RuleTally> rules) {
  return fmt::format(R"(tests="{}" failures="{}" errors="{}")", rules.size(),
                     rules_with(rules, Outcome::kViolated), rules_with(rules, Outcome::kInconclusive));
}

std::string junit_result(const RuleTally& rule, std::int64_t unix_offset_ns) {
  const Outcome worst = rule.worst();
  if (worst == Outcome::kSatisfied) return "";
  if (worst == Outcome::kPending) return "      <skipped message=\"the monitor selected no process\"/>\n";
  const bool violated = worst == Outcome::kViolated;
  const auto& [count, earliest] = violated ? rule.violated : rule.inconclusive;
  std::string text;
  for (const Verdict& verdict : earliest) {
    const std::int64_t unix_ns = static_cast<std::int64_t>(verdict.time_ns) + unix_offset_ns;
    text += explain_verdict({.unix_ns = unix_ns, .verdict = verdict}, {}) + '\n';
  }
  text += fmt::format("{} violated, {} inconclusive, {} satisfied", rule.violated.count,
                      rule.inconclusive.count, rule.satisfied);
  if (count > earliest.size()) text += fmt::format("; the first {} are shown", earliest.size());
  return fmt::format("      <{0} type=\"{1}\" message=\"{2}\">{3}\n</{0}>\n", violated ? "failure" : "error",
                     to_string(worst), markup(printable(earliest.front().reason)), markup(text));
}

}  // namespace

std::string junit_xml(const Tally& tally, std::int64_t unix_offset_ns, std::string_view output) {
  const std::vector<RuleTally>& rules = tally.rules();
  std::string out = fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"riarc\" {}>\n", junit_counts(rules));
  for (auto first = rules.begin(); first != rules.end();) {
    const auto end = std::find_if(first, rules.end(),
                                  [&](const RuleTally& rule) { return rule.monitor != first->monitor; });
    const std::string monitor = markup(first->monitor);
    out += fmt::format("  <testsuite name=\"{}\" {} skipped=\"{}\">\n", monitor, junit_counts({first, end}),
                       rules_with({first, end}, Outcome::kPending));
    for (; first != end; ++first) {
      const std::string result = junit_result(*first, unix_offset_ns);
      out += fmt::format(R"(    <testcase classname="{}" name="{}" time="0")", monitor, markup(first->rule));
      out += result.empty() ? "/>\n" : fmt::format(">\n{}    </testcase>\n", result);
    }
    if (!output.empty())
      out += fmt::format("    <system-out>{}</system-out>\n", markup(std::exchange(output, {})));
    out += "  </testsuite>\n";
  }
  return out + "</testsuites>\n";
}

}  // namespace riarc::cli
