// Who sent how much to whom, and through what. Every text in a graph is safe on a terminal.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/graph/messages.h"
#include "client/graph/process_tree.h"
#include "client/graph/traffic.h"
#include "client/view/json.h"
#include "client/view/style.h"

namespace riarc::cli {

struct Node {
  enum class Type : std::uint8_t {
    kProcess,
    kOutside,    // no traced process has this end
    kAmbiguous,  // an end that several processes share: edges lead into it, and on to each that received
    kUnknown,    // the trace does not show whether this end is in the tree
  };

  Type type = Type::kProcess;
  std::string label;
  std::vector<ProcessNumber> members;   // of a process node: one, unless it is folded
  std::vector<std::size_t> candidates;  // of an ambiguous node: the nodes that it stands for

  // The label, after the type unless it is a process.
  std::string title() const;
};

struct Edge {
  std::size_t from = 0;
  std::size_t to = 0;
  Transport transport = Transport::kNone;
  std::string address;  // of the end that was connected to, if it has one
  std::uint64_t channels = 0;
  // As sent; as received where the sender is not a process node.
  std::uint64_t messages = 0;
  std::uint64_t bytes = 0;

  // "tcp 127.0.0.1:80"
  std::string through() const;
};

struct Graph {
  std::vector<Node> nodes;  // only those with an edge, processes in family order
  std::vector<Edge> edges;  // most bytes first
  std::uint64_t lost = 0;

  bool is_ambiguous(const Edge& edge) const {
    return nodes[edge.from].type == Node::Type::kAmbiguous || nodes[edge.to].type == Node::Type::kAmbiguous;
  }
};

// Folding makes one node of the processes that run the same program under the same node, and one of the
// outside clients from each host.
Graph build_graph(const ProcessTree& tree, const Traffic& traffic, const Messages& messages, bool fold);

std::string_view to_string(Node::Type type);
// "999 B", "1.5 KiB"
std::string size_text(std::uint64_t bytes);

std::string graph_text(const Graph& graph, const Style& style);
std::string graph_dot(const Graph& graph);
std::string graph_json(const Graph& graph, const ProcessTree& tree);

}  // namespace riarc::cli
