// A graph as a table, as DOT and as JSON.
#include <array>

#include "base/text.h"
#include "client/graph/graph.h"

namespace riarc::cli {
namespace {

Cell node_cell(const Node& node) {
  if (node.type == Node::Type::kProcess) return {node.label};
  return {node.title(), node.type == Node::Type::kOutside ? Colour::kCyan : Colour::kYellow};
}

// Graphviz acts on backslashes and on HTML entities in a label.
std::string dot_escaped(std::string_view text) {
  std::string out;
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') out += '\\';
    out += letter;
    if (letter == '&') out += "amp;";
  }
  return out;
}

}  // namespace

std::string_view to_string(Node::Type type) {
  return std::array{"process", "outside", "ambiguous", "unknown"}.at(static_cast<std::size_t>(type));
}

std::string size_text(std::uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  std::size_t unit = 0;
  for (; bytes >= std::uint64_t{1024} * 1024; bytes /= 1024) ++unit;
  return fmt::format("{:.1f} {}iB", static_cast<double>(bytes) / 1024, std::string_view("KMGTPE").at(unit));
}

std::string graph_text(const Graph& graph, const Style& style) {
  if (graph.edges.empty()) return "No process sent or received anything.\n";
  Table table({"FROM", "TO", "THROUGH", ">CHANNELS", ">MESSAGES", ">BYTES"});
  for (const Edge& edge : graph.edges) {
    table.add({node_cell(graph.nodes[edge.from]),
               node_cell(graph.nodes[edge.to]),
               {edge.through()},
               count_cell(edge.channels),
               count_cell(edge.messages),
               count_cell(edge.bytes)});
  }
  return table.render(style);
}

std::string graph_dot(const Graph& graph) {
  std::string out = "digraph riarc {\n  rankdir=LR;\n  node [shape=box];\n";
  for (std::size_t i = 0; i < graph.nodes.size(); ++i) {
    const Node& node = graph.nodes[i];
    std::string_view look = node.members.size() > 1 ? ", shape=box3d" : "";
    if (node.type == Node::Type::kOutside) look = ", shape=ellipse";
    if (node.type == Node::Type::kUnknown) look = ", shape=ellipse, style=dashed";
    if (node.type == Node::Type::kAmbiguous) look = ", style=dashed";
    out += fmt::format("  n{} [label=\"{}\"{}];\n", i, dot_escaped(node.title()), look);
  }
  for (const Edge& edge : graph.edges) {
    out += fmt::format("  n{} -> n{} [label=\"{}\\n{}, {}\"{}];\n", edge.from, edge.to,
                       dot_escaped(edge.through()), counted(edge.messages, "message", "messages"),
                       size_text(edge.bytes), graph.is_ambiguous(edge) ? ", style=dashed" : "");
  }
  return out + "}\n";
}

std::string graph_json(const Graph& graph, const ProcessTree& tree) {
  Json json;
  json.open('{').key("nodes").open('[');
  for (std::size_t i = 0; i < graph.nodes.size(); ++i) {
    const Node& node = graph.nodes[i];
    json.open('{').field("id", i).field("type", to_string(node.type)).field("label", node.label);
    if (node.type == Node::Type::kProcess) {
      const ImageText& image = *tree[node.members.front()].image;
      json.field("name", image.name).field("exe", image.path).key("processes").open('[');
      for (const ProcessNumber place : node.members)
        json.open('{').field("process", tree[place].process).field("pid", tree[place].pid).close('}');
      json.close(']');
    } else if (node.type == Node::Type::kAmbiguous) {
      json.key("candidates").open('[');
      for (const std::size_t candidate : node.candidates) json.value(candidate);
      json.close(']');
    }
    json.close('}');
  }
  json.close(']').key("edges").open('[');
  for (const Edge& edge : graph.edges) {
    json.open('{')
        .field("from", edge.from)
        .field("to", edge.to)
        .field("transport", to_string(edge.transport));
    if (!edge.address.empty()) json.field("address", edge.address);
    json.field("channels", edge.channels).field("messages", edge.messages).field("bytes", edge.bytes);
    json.field("ambiguous", graph.is_ambiguous(edge)).close('}');
  }
  return std::string(json.close(']').field("lost", graph.lost).close('}').line());
}

}  // namespace riarc::cli
