#include "client/report/request_section.h"

#include <fmt/core.h>

#include <algorithm>

#include "client/report/drawing.h"
#include "client/view/markup.h"
#include "event/describe.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kMaxListedGroups = 30;
constexpr std::size_t kMaxListedSpans = 12;

std::string request_group_table(const RequestGroups& groups) {
  const std::vector<const RequestGroup*> rows = groups.sorted();
  if (rows.empty()) return "";
  std::string out = R"(<div class="panel"><table id="request-groups"><tr><th>Request<th>Protocol<th>Role)";
  for (const char* heading : {"Count", "Errors", "No answer", "p50", "p99", "Slowest"})
    out += fmt::format(R"(<th class="n">{})", heading);
  for (std::size_t i = 0; i < std::min(rows.size(), kMaxListedGroups); ++i) {
    const RequestTotals& totals = rows[i]->totals;
    out += fmt::format("\n<tr><td><code>{}</code><td>{}<td>{}", markup(rows[i]->name()),
                       to_string(rows[i]->common.protocol), to_string(rows[i]->common.role));
    for (const std::uint64_t count : {totals.count, totals.errors, totals.cancelled + totals.unanswered})
      out += fmt::format(R"(<td class="n{}">{})", count == 0 ? " dim" : "", grouped(count));
    for (const unsigned percent : {50, 99, 100}) {
      out += fmt::format(R"(<td class="n">{})", totals.latencies.count() != 0
                                                    ? short_duration(totals.latencies.percentile_ns(percent))
                                                    : "-");
    }
  }
  out += "</table></div>\n";
  if (rows.size() <= kMaxListedGroups) return out;
  return out + fmt::format(
                   "<p class=\"note\">The {} largest of {} rows are listed. <code>riarc requests</code> "
                   "gives them all.</p>\n",
                   kMaxListedGroups, grouped(rows.size()));
}

std::string_view outcome_look(RequestOutcome outcome) {
  if (outcome == RequestOutcome::kAnswered) return "satisfied";
  if (outcome == RequestOutcome::kFailed) return "violated";
  return outcome == RequestOutcome::kUnknown ? "pending" : "inconclusive";
}

std::string request_span_table(const ProcessTree& tree, const std::vector<const RequestSpan*>& spans,
                               std::uint64_t start_ns) {
  std::vector<std::size_t> numbers;
  for (std::size_t i = 0; i < std::min(spans.size(), kMaxListedSpans); ++i) numbers.push_back(i);
  if (numbers.empty()) return "";
  std::ranges::sort(numbers, {}, [&](std::size_t number) {
    return std::pair(UINT64_MAX - spans[number]->duration_ns, number);
  });
  std::string out =
      R"(<div class="panel"><table id="request-spans"><tr><th>Slowest, failed and unanswered<th>Status)"
      R"(<th>Process<th>Peer<th class="n">Began at<th class="n">Lasted)";
  for (const std::size_t number : numbers) {
    const RequestSpan& span = *spans[number];
    const ProcessNumber place = tree.find(span.process);
    out += fmt::format("\n<tr><td><a href=\"#r{}\" title=\"Show on the timeline\"><code>{}</code></a>",
                       number, markup(span.name));
    out += fmt::format(R"(<td><span class="badge {}">{}</span><td><code>{}</code><td><code>{}</code>)",
                       outcome_look(span.outcome), markup(span.status),
                       place != kNoProcess ? markup(tree[place].label()) : "", markup(span.peer));
    out += fmt::format(R"(<td class="n">{:.6f} s<td class="n">{})",
                       static_cast<double>(span.start_ns - std::min(span.start_ns, start_ns)) / 1e9,
                       short_duration(span.duration_ns));
  }
  return out + "</table></div>\n";
}

}  // namespace

std::string request_section(const TraceSummary& summary, const RequestGroups& groups,
                            const std::vector<const RequestSpan*>& spans, std::uint64_t start_ns) {
  if (spans.empty() && summary.request_warnings().empty()) return "";
  std::string out =
      fmt::format("<section id=\"requests\">\n<h2>Requests</h2>\n<p>{}.</p>\n", groups.sentence());
  for (const std::string& warning : summary.request_warnings())
    out += fmt::format("<p class=\"panel warning\">{}</p>\n", markup(warning));
  return out + request_group_table(groups) + request_span_table(summary.tree(), spans, start_ns) +
         "</section>\n";
}

}  // namespace riarc::cli
