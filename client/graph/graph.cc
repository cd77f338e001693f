#include "client/graph/graph.h"

#include <algorithm>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "base/text.h"
#include "event/describe.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kNamedCandidates = 3;

class GraphBuilder {
 public:
  GraphBuilder(const ProcessTree& tree, const Messages& messages, bool fold)
      : tree_(tree), messages_(messages), fold_(fold), node_of_(tree.processes().size()) {
    std::map<std::tuple<std::size_t, std::string_view, std::string_view>, std::size_t> alike;
    for (const ProcessNumber place : tree.family_order()) {
      const ProcessInfo& info = tree[place];
      const std::size_t above = info.parent != kNoProcess ? node_of_[info.parent] : SIZE_MAX;
      std::size_t index = graph_.nodes.size();
      if (fold) index = alike.try_emplace({above, info.image->path, info.image->name}, index).first->second;
      Node& node = index == graph_.nodes.size() ? graph_.nodes.emplace_back() : graph_.nodes[index];
      node.members.push_back(place);
      node.label = node.members.size() == 1 ? info.label()
                                            : fmt::format("{} (x{})", info.image->name, node.members.size());
      node_of_[place] = index;
      graph_.lost += info.lost;
    }
  }

  void add(const Stream& stream) {
    std::set<std::size_t> targets;
    for (const EndUsage* share : stream.receivers) targets.insert(node_of_[share->place]);
    std::size_t middle = 0;
    const bool certain = !stream.senders.empty() && targets.size() == 1 && !stream.ends_ambiguous;
    if (!certain && targets.size() > 1 && connect_by_messages(stream)) return;
    if (certain) {
      middle = *targets.begin();
    } else if (stream.senders.empty() || targets.empty()) {
      middle = outside(stream, targets.empty());
    } else {
      middle = ambiguous({targets.begin(), targets.end()}, stream.ends_ambiguous);
    }
    for (const EndUsage* share : stream.senders) connect(node_of_[share->place], middle, stream, *share);
    if (certain) return;
    for (const EndUsage* share : stream.receivers) connect(middle, node_of_[share->place], stream, *share);
  }

  Graph finish() && {
    std::vector<std::size_t> renumbered(graph_.nodes.size(), SIZE_MAX);
    for (const auto& [key, tally] : edges_) renumbered[tally.edge.from] = renumbered[tally.edge.to] = 0;
    std::vector<Node> used;
    for (std::size_t i = 0; i < renumbered.size(); ++i) {
      if (renumbered[i] == SIZE_MAX) continue;
      renumbered[i] = used.size();
      used.push_back(std::move(graph_.nodes[i]));
      for (std::size_t& candidate : used.back().candidates) candidate = renumbered[candidate];
    }
    graph_.nodes = std::move(used);
    for (auto& [key, tally] : edges_) {
      tally.edge.from = renumbered[tally.edge.from];
      tally.edge.to = renumbered[tally.edge.to];
      graph_.edges.push_back(std::move(tally.edge));
    }
    std::ranges::sort(graph_.edges, [](const Edge& one, const Edge& other) {
      return std::tie(other.bytes, one.from, one.to, one.transport, one.address) <
             std::tie(one.bytes, other.from, other.to, other.transport, other.address);
    });
    return std::move(graph_);
  }

 private:
  struct EdgeTally {
    Edge edge;
    std::uint64_t last_channel = 0;
  };

  static std::string served_at(const Stream& stream) {
    return escape(to_string(stream.to_server ? stream.target : stream.source));
  }

  std::size_t outside(const Stream& stream, bool is_target) {
    const Node::Type type = stream.may_stay_inside ? Node::Type::kUnknown : Node::Type::kOutside;
    const Address& address = is_target ? stream.target : stream.source;
    std::string label = escape(to_string(address));
    if (fold_ && address.family == Address::Family::kInet && is_target != stream.to_server) {
      label = "clients at " + riarc::to_string(address.ip);
    } else if (label.empty() && !served_at(stream).empty()) {
      label = "clients of " + served_at(stream);
    } else if (label.empty()) {
      // The low half of the channel is the inode number, as in the lines of events.
      label = stream.channel == 0 ? "peer" : channel_name(stream.transport, stream.channel);
    }
    const auto [entry, fresh] = outside_.try_emplace({type, label}, graph_.nodes.size());
    if (fresh) graph_.nodes.push_back({.type = type, .label = label});
    return entry->second;
  }

  std::size_t ambiguous(const std::vector<std::size_t>& candidates, bool ends_ambiguous) {
    const auto [entry, fresh] = ambiguous_.try_emplace({candidates, ends_ambiguous}, graph_.nodes.size());
    if (!fresh) return entry->second;
    std::string label;
    for (std::size_t i = 0; i < std::min(candidates.size(), kNamedCandidates); ++i)
      label += (i != 0 ? " or " : "") + graph_.nodes[candidates[i]].label;
    if (candidates.size() > kNamedCandidates)
      label += fmt::format(" or {} more", candidates.size() - kNamedCandidates);
    if (ends_ambiguous) label += " or outside";
    graph_.nodes.push_back({.type = Node::Type::kAmbiguous, .label = label, .candidates = candidates});
    return entry->second;
  }

  void connect(std::size_t from, std::size_t to, const Stream& stream, const EndUsage& share) {
    const std::string address = served_at(stream);
    auto& [edge, last_channel] = edges_
                                     .try_emplace({from, to, stream.transport, address},
                                                  EdgeTally{{from, to, stream.transport, address}})
                                     .first->second;
    if (std::exchange(last_channel, stream.channel) != stream.channel) ++edge.channels;
    edge.messages += share.messages;
    edge.bytes += share.bytes;
  }

  // By channel, sender and receiver. It is worked out only for a trace that has several readers at one end.
  using Deliveries = std::map<std::tuple<std::uint64_t, ProcessNumber, ProcessNumber>, EndUsage>;
  const Deliveries& deliveries() {
    if (deliveries_) return *deliveries_;
    Deliveries& found = deliveries_.emplace();
    messages_.each(tree_, [&](const Message& message) {
      EndUsage& delivered = found[{message.channel, message.from, message.to}];
      ++delivered.messages;
      delivered.bytes += message.sent.bytes;
    });
    return found;
  }

  // False unless the paired messages account for all that each process sent and received.
  bool connect_by_messages(const Stream& stream) {
    std::vector<const Deliveries::value_type*> parts;
    std::map<ProcessNumber, std::uint64_t> received;
    for (const EndUsage* sender : stream.senders) {
      std::uint64_t sent = 0;
      const auto last = deliveries().upper_bound(
          {stream.channel, sender->place, std::numeric_limits<ProcessNumber>::max()});
      for (auto part = deliveries().lower_bound({stream.channel, sender->place, 0}); part != last; ++part) {
        parts.push_back(&*part);
        sent += part->second.messages;
        received[std::get<2>(part->first)] += part->second.bytes;
      }
      if (sent != sender->messages) return false;
    }
    const auto adds_up = [&](const EndUsage* share) { return received[share->place] == share->bytes; };
    if (parts.empty() || !std::ranges::all_of(stream.receivers, adds_up) ||
        received.size() != stream.receivers.size())
      return false;
    for (const auto* part : parts)
      connect(node_of_[std::get<1>(part->first)], node_of_[std::get<2>(part->first)], stream, part->second);
    return true;
  }

  const ProcessTree& tree_;
  const Messages& messages_;
  std::optional<Deliveries> deliveries_;
  bool fold_;
  Graph graph_;
  std::vector<std::size_t> node_of_;
  std::map<std::pair<Node::Type, std::string>, std::size_t> outside_;
  std::map<std::pair<std::vector<std::size_t>, bool>, std::size_t> ambiguous_;
  std::map<std::tuple<std::size_t, std::size_t, Transport, std::string>, EdgeTally> edges_;
};

}  // namespace

std::string Node::title() const {
  return type == Type::kProcess ? label : fmt::format("{}: {}", to_string(type), label);
}

std::string Edge::through() const {
  return fmt::format("{}{}{}", transport == Transport::kNone ? "unknown" : to_string(transport),
                     address.empty() ? "" : " ", address);
}

Graph build_graph(const ProcessTree& tree, const Traffic& traffic, const Messages& messages, bool fold) {
  GraphBuilder builder(tree, messages, fold);
  traffic.each_stream([&](const Stream& stream) { builder.add(stream); });
  return std::move(builder).finish();
}

}  // namespace riarc::cli
