#include "client/report/verdict_section.h"

#include <algorithm>

#include "base/text.h"
#include "client/report/drawing.h"
#include "client/view/markup.h"
#include "client/view/verdicts.h"
#include "event/describe.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kOpenCards = 2;
constexpr std::size_t kMaxFactBytes = 1000;

std::string seconds_since(std::uint64_t start_ns, std::uint64_t time_ns) {
  return fmt::format("{:.6f} s", static_cast<double>(time_ns - std::min(start_ns, time_ns)) / 1e9);
}

std::string badge(Outcome outcome) {
  return fmt::format(R"(<span class="badge {}">{}</span>)", to_string(outcome),
                     outcome == Outcome::kPending ? "not checked" : to_string(outcome));
}

std::string rule_table(const Tally& tally) {
  std::vector<const RuleTally*> rules;
  for (const Outcome outcome :
       {Outcome::kViolated, Outcome::kInconclusive, Outcome::kSatisfied, Outcome::kPending}) {
    for (const RuleTally& rule : tally.rules()) {
      if (rule.worst() == outcome) rules.push_back(&rule);
    }
  }
  std::string out =
      R"(<div class="panel"><table id="rules"><tr><th>Rule<th>Result<th class="n">Violated<th class="n">Inconclusive)"
      R"(<th class="n">Satisfied)";
  for (const RuleTally* rule : rules) {
    out += fmt::format("\n<tr><td><code>{}.{}</code><td>{}", markup(rule->monitor), markup(rule->rule),
                       badge(rule->worst()));
    for (const std::uint64_t count : {rule->violated.count, rule->inconclusive.count, rule->satisfied})
      out += fmt::format(R"(<td class="n{}">{})", count == 0 ? " dim" : "", grouped(count));
  }
  return out + "</table></div>\n";
}

std::string card(const Verdict& verdict, std::size_t number, std::uint64_t start_ns) {
  std::string facts;
  const auto fact = [&](std::string_view label, const std::string& text) {
    if (text.empty()) return;
    facts += fmt::format("<dt>{}<dd><pre>{}</pre>\n", label, markup(shortened(text, kMaxFactBytes)));
  };
  std::string rule;
  for (const std::string& line : rule_lines(verdict)) rule += (rule.empty() ? "" : "\n") + line;
  std::string values;
  for (const auto& [name, value] : verdict.bindings)
    values += fmt::format("{}{} = {}", values.empty() ? "" : ", ", name, with_channels_named(value, verdict));
  fact("Rule", rule);
  fact("Values", values);
  fact("Command", command_text(verdict.program.get()));
  fact("Ancestors", ancestors_text(verdict));
  if (verdict.repeats != 0)
    fact("Repeats", counted(verdict.repeats, "further violation", "further violations"));

  std::size_t step = 0;
  for (const Event& event : verdict.evidence) {
    if (event.kind == Kind::kEnd) continue;
    facts +=
        fmt::format(R"({}<dd><a class="evidence" href="#v{}e{}"><span>{}</span><span>{}</span><b>{}</b>)"
                    "<span>{}</span></a>\n",
                    step == 0 ? "<dt>Evidence" : "", number, step, seconds_since(start_ns, event.time_ns),
                    event.pid, to_string(event.kind), markup(shortened(describe(event), kMaxFactBytes)));
    ++step;
  }
  return fmt::format(
      "<details class=\"panel card {}\"{}><summary>{} <a href=\"#v{}\" title=\"Show on the "
      "timeline\"><code>{}</code> "
      "in <code>{}</code> at {}</a> <span class=\"reason\">{}</span></summary>\n<dl>{}</dl></details>\n",
      to_string(verdict.outcome), number < kOpenCards ? " open" : "", badge(verdict.outcome), number,
      markup(rule_name(verdict)), markup(process_name(verdict)), seconds_since(start_ns, verdict.time_ns),
      markup(verdict.reason), facts);
}

}  // namespace

std::vector<const Verdict*> choose_cards(const Tally& tally) {
  std::vector<const Verdict*> cards;
  for (std::size_t turn = 0; turn < Tally::kMaxKept; ++turn) {
    for (const auto outcome : {&RuleTally::violated, &RuleTally::inconclusive}) {
      for (const RuleTally& rule : tally.rules()) {
        const std::vector<Verdict>& kept = (rule.*outcome).earliest;
        if (turn < kept.size() && cards.size() < kMaxCards) cards.push_back(&kept[turn]);
      }
    }
  }
  static_assert(Outcome::kViolated < Outcome::kInconclusive);
  std::ranges::sort(cards, {}, [](const Verdict* verdict) {
    return std::tie(verdict->outcome, verdict->time_ns, verdict->process, verdict->monitor, verdict->rule);
  });
  return cards;
}

std::string verdict_section(const Tally& tally, const std::vector<const Verdict*>& cards,
                            std::uint64_t start_ns) {
  if (tally.rules().empty()) {
    return "<p class=\"note\">No rule was checked. Give <code>riarc report</code> monitors with "
           "<code>-m FILE</code>.</p>\n";
  }
  std::string out = R"(<div id="cards">)";
  for (std::size_t number = 0; number < cards.size(); ++number) out += card(*cards[number], number, start_ns);
  out += "</div>\n";
  std::uint64_t bad = 0;
  for (const RuleTally& rule : tally.rules()) bad += rule.violated.count + rule.inconclusive.count;
  if (bad > cards.size()) {
    out += fmt::format(
        "<p class=\"note\">{} of {} violated and inconclusive verdicts are listed: the earliest of each "
        "rule. "
        "<code>riarc replay</code> gives them all.</p>\n",
        cards.size(), grouped(bad));
  }
  return out + rule_table(tally);
}

}  // namespace riarc::cli
