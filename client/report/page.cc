#include "client/report/page.h"

#include <algorithm>

#include "base/text.h"
#include "client/report/drawing.h"
#include "client/report/request_section.h"
#include "client/report/verdict_section.h"
#include "client/view/markup.h"
#include "client/view/times.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

// kPageHtml, kPageStyle, kPageScript, and the hashes of the last two.
#include "report_assets.inc"

constexpr std::size_t kMaxUnfoldedNodes = 16;
constexpr std::size_t kMaxListedEdges = 200;

struct Extent {
  std::uint64_t start_ns = UINT64_MAX;
  std::uint64_t end_ns = 0;
  std::uint64_t events = 0;
  std::uint64_t lost = 0;
};

Extent extent_of(const ProcessTree& tree) {
  Extent extent;
  for (const ProcessInfo& info : tree.processes()) {
    extent.start_ns = std::min(extent.start_ns, info.start_ns);
    extent.end_ns = std::max(extent.end_ns, info.end_ns);
    extent.events += info.events;
    extent.lost += info.lost;
  }
  extent.start_ns = std::min(extent.start_ns, extent.end_ns);
  return extent;
}

std::string figures(const Tally& tally, const ProcessTree& tree, const Extent& extent) {
  std::string out;
  const auto figure = [&](const std::string& value, std::string_view what, std::string_view look) {
    out += fmt::format(R"(<li class="panel {}"><b>{}</b> {})", value != "0" ? look : "", value, what);
  };
  std::array<std::uint64_t, 3> counts{};
  for (const RuleTally& rule : tally.rules()) {
    counts[0] += rule.violated.count;
    counts[1] += rule.inconclusive.count;
    counts[2] += rule.satisfied;
  }
  constexpr std::array kOutcomes{"violated", "inconclusive", "satisfied"};
  for (std::size_t i = 0; i < counts.size() && !tally.rules().empty(); ++i)
    figure(grouped(counts[i]), kOutcomes[i], kOutcomes[i]);
  figure(grouped(tree.processes().size()), tree.processes().size() == 1 ? "process" : "processes", "");
  figure(grouped(extent.events), extent.events == 1 ? "event" : "events", "");
  figure(grouped(extent.lost), "lost", "violated");
  figure(fmt::format("{:.3f}", static_cast<double>(extent.end_ns - extent.start_ns) / 1e9), "seconds", "");
  return out;
}

std::string paragraphs(std::string_view look, const std::vector<std::string>& sentences) {
  std::string out;
  for (const std::string& text : sentences)
    out += fmt::format("<p class=\"{}\">{}</p>\n", look, markup(text));
  return out;
}

std::string edge_table(const Graph& graph, bool folded) {
  if (graph.edges.empty()) return paragraphs("note", {"No process sent or received anything."});
  std::vector<std::string> notes;
  if (folded) notes.emplace_back("Processes that run the same program under the same parent are one node.");
  if (graph.edges.size() > kMaxDrawnEdges) {
    notes.push_back(fmt::format(
        "The {} largest of {} edges are drawn, and {} are listed. riarc graph gives them all.",
        kMaxDrawnEdges, grouped(graph.edges.size()), std::min(graph.edges.size(), kMaxListedEdges)));
  }
  std::string out =
      paragraphs("note", notes) +
      R"(<div class="panel"><table id="edges"><tr><th>From<th>To<th>Through<th class="n">Channels)"
      R"(<th class="n">Messages<th class="n">Bytes)";
  for (std::size_t i = 0; i < std::min(graph.edges.size(), kMaxListedEdges); ++i) {
    const Edge& edge = graph.edges[i];
    out += "\n<tr>";
    for (const std::string& text :
         {graph.nodes[edge.from].title(), graph.nodes[edge.to].title(), edge.through()})
      out += fmt::format("<td><code>{}</code>", markup(text));
    for (const std::uint64_t count : {edge.channels, edge.messages, edge.bytes})
      out += fmt::format(R"(<td class="n">{})", grouped(count));
  }
  return out + "</table></div>\n";
}

}  // namespace

std::string report_page(TraceSummary& summary, const std::string& source) {
  const ProcessTree& tree = summary.tree();
  Tally tally(summary.monitors().monitors());
  EventSample sample(tree);
  RequestSample requests(kMaxDrawnRequests);
  RequestGroups groups;
  summary.run({[&](const Event& event, ProcessNumber place) { sample.add(event, place); },
               [&](const Verdict& verdict) {
                 if (tally.add(verdict)) sample.pin_recent(tree.find(verdict.process));
               },
               [&](const TrackedRequest& request) {
                 requests.add(request);
                 groups.add(request);
               }});
  const std::vector<const Verdict*> cards = choose_cards(tally);
  for (const Verdict* verdict : cards) {
    for (const Event& event : verdict->evidence) {
      if (event.kind != Kind::kEnd) sample.pin(event, tree.find(event.process));
    }
  }

  Graph graph = build_graph(tree, summary.traffic(), summary.messages(), false);
  const std::size_t unfolded_nodes = graph.nodes.size();
  if (unfolded_nodes > kMaxUnfoldedNodes)
    graph = build_graph(tree, summary.traffic(), summary.messages(), true);
  const Extent extent = extent_of(tree);
  Drawing drawing = make_drawing(summary, sample, requests, cards, graph, extent.start_ns);
  if (tree.processes().empty()) drawing.left_out.emplace_back("The trace holds no event.");

  const source::TraceInfo& info = summary.info();
  std::string origin = escape(source);
  if (info.epoch_ns != 0 && !tree.processes().empty())
    origin += ", recorded " +
              rfc3339(info.epoch_ns + static_cast<std::int64_t>(extent.start_ns)).substr(0, 19) + 'Z';
  const std::string title =
      shortened(info.label.empty() ? escape(base_name(source)) : printable(info.label), 200);
  return fmt::format(
      fmt::runtime(kPageHtml), fmt::arg("style_hash", kPageStyleHash),
      fmt::arg("script_hash", kPageScriptHash), fmt::arg("style", kPageStyle),
      fmt::arg("script", kPageScript), fmt::arg("version", RIARC_VERSION), fmt::arg("title", markup(title)),
      fmt::arg("origin", markup(origin)), fmt::arg("figures", figures(tally, tree, extent)),
      fmt::arg("warnings", paragraphs("panel warning", summary.warnings())),
      fmt::arg("verdicts", verdict_section(tally, cards, extent.start_ns)),
      fmt::arg("requests", request_section(summary, groups, requests.by_importance(), extent.start_ns)),
      fmt::arg("left_out", paragraphs("note", drawing.left_out)),
      fmt::arg("edges", edge_table(graph, graph.nodes.size() < unfolded_nodes)),
      fmt::arg("data", drawing.json));
}

}  // namespace riarc::cli
