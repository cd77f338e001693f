#include "client/report/drawing.h"

#include <algorithm>
#include <set>

#include "base/text.h"
#include "client/report/tracks.h"
#include "event/describe.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kMaxMarkBytes = 240;

class DrawingWriter {
 public:
  DrawingWriter(const TraceSummary& summary, const EventSample& sample, const RequestSample& requests,
                const std::vector<const Verdict*>& verdicts, std::uint64_t start_ns)
      : tree_(summary.tree()),
        traffic_(summary.traffic()),
        messages_(summary.messages()),
        sample_(sample),
        spans_(requests.by_importance()),
        request_count_(requests.count()),
        verdicts_(verdicts),
        start_ns_(start_ns),
        lane_of_(tree_.processes().size(), -1) {}

  Drawing write(const Graph& graph) && {
    choose_lanes();
    json_.open('{');
    write_lanes();
    write_requests();
    write_arrows();
    write_verdicts();
    write_graph(graph);
    // JSON has '<' only inside strings, where escaping it keeps the HTML parser from seeing a tag.
    for (const char letter : json_.close('}').line())
      letter == '<' ? drawing_.json += "\\u003c" : drawing_.json += letter;
    return std::move(drawing_);
  }

 private:
  void choose_lanes() {
    const std::vector<ProcessNumber> order = tree_.family_order();
    std::set<ProcessNumber> chosen;
    const auto choose = [&](ProcessNumber place) {
      if (place != kNoProcess && chosen.size() < kMaxLanes) chosen.insert(place);
    };
    for (const Verdict* verdict : verdicts_) choose(tree_.find(verdict->process));
    for (const Verdict* verdict : verdicts_) {
      for (const Event& event : verdict->evidence) choose(tree_.find(event.process));
    }
    for (const RequestSpan* span : spans_) choose(tree_.find(span->process));
    std::vector<ProcessNumber> by_weight = order;
    std::ranges::sort(by_weight, {}, [this](ProcessNumber place) {
      const ProcessInfo& info = tree_[place];
      return std::tuple(!info.has_gap, UINT64_MAX - info.events, info.start_ns, info.process);
    });
    std::ranges::for_each(by_weight, choose);
    for (const ProcessNumber place : order) {
      if (!chosen.contains(place)) continue;
      lane_of_[place] = static_cast<int>(lanes_.size());
      lanes_.push_back(place);
    }
    if (lanes_.size() == order.size()) return;
    drawing_.left_out.push_back(fmt::format(
        "{} of {} processes have a lane: those with a verdict, a request or a gap, and then the busiest.",
        grouped(lanes_.size()), grouped(order.size())));
  }

  std::uint64_t since_start(std::uint64_t time_ns) const { return time_ns - std::min(time_ns, start_ns_); }
  int lane_of(ProcessNumber place) const { return place != kNoProcess ? lane_of_[place] : -1; }

  void write_lanes() {
    std::uint64_t marked = 0;
    json_.key("lanes").open('[');
    for (const ProcessNumber place : lanes_) {
      const ProcessInfo& info = tree_[place];
      json_.open('{')
          .field("name", info.image->name)
          .field("pid", info.pid)
          .field("command", info.image->command);
      json_.field("parent", lane_of(info.parent)).field("exit", info.exit).field("events", info.events);
      json_.field("start", since_start(info.start_ns)).field("end", since_start(info.end_ns));
      json_.field("hasGap", info.has_gap);
      const std::uint64_t count = write_marks(place);
      marked += count;
      json_.key("bursts").open('[');
      if (count < info.events) {
        for (const auto& [start_ns, end_ns, events] : sample_.bursts(place))
          json_.open('[').value(since_start(start_ns)).value(since_start(end_ns)).value(events).close(']');
      }
      json_.close(']').close('}');
    }
    json_.close(']');
    std::uint64_t events = 0;
    for (const ProcessInfo& info : tree_.processes()) events += info.events;
    if (marked >= events) return;
    drawing_.left_out.push_back(fmt::format(
        "{} of {} events are drawn one by one: the first of each process, and those that led to a verdict. "
        "Shading shows when the others happened.",
        grouped(marked), grouped(events)));
  }

  // Returns how many of them are among the process's own count of events.
  std::uint64_t write_marks(ProcessNumber place) {
    std::uint64_t count = 0;
    json_.key("marks").open('[');
    for (const Event* event : sample_.events(place)) {
      json_.open('{').field("time", since_start(event->time_ns)).field("seq", event->seq);
      json_.field("kind", to_string(event->kind)).field("text", shortened(describe(*event), kMaxMarkBytes));
      if (event->ongoing) json_.field("ongoing", true);
      json_.close('}');
      if (event->kind == Kind::kSend) marked_sends_.emplace(place, event->seq);
      if (event->kind != Kind::kGap && !(kRequestKinds | kStallKinds).contains(event->kind)) ++count;
    }
    json_.close(']');
    return count;
  }

  // The most important come first, so it is the others that find no free track.
  void write_requests() {
    std::map<int, RequestTracks> tracks;  // by lane
    std::uint64_t drawn = 0;
    json_.key("requests").open('[');
    for (std::size_t number = 0; number < spans_.size(); ++number) {
      const RequestSpan& span = *spans_[number];
      const int lane = lane_of(tree_.find(span.process));
      const std::uint64_t end_ns = span.start_ns + span.duration_ns;
      const std::optional<std::size_t> track =
          lane >= 0 ? tracks[lane].place(span.start_ns, end_ns) : std::nullopt;
      if (!track) continue;
      ++drawn;
      std::string text = fmt::format("{}, {}  {} {} {}", span.status, short_duration(span.duration_ns),
                                     to_string(span.protocol), to_string(span.role), span.peer);
      if (span.waited_ns != 0) text += ", first unread for " + short_duration(span.waited_ns);
      json_.open('{').field("number", number).field("lane", lane).field("track", *track);
      json_.field("time", since_start(span.start_ns)).field("end", since_start(end_ns));
      json_.field("outcome", outcome_name(span.outcome))
          .field("name", span.name)
          .field("status", span.status);
      json_.field("text", text).close('}');
    }
    json_.close(']');
    if (drawn == request_count_) return;
    drawing_.left_out.push_back(
        fmt::format("{} of {} requests are drawn: the slowest, failed and unanswered ones, and at most {} at "
                    "a time in a process.",
                    grouped(drawn), grouped(request_count_), RequestTracks::kMaxTracks));
  }

  void write_arrows() {
    std::uint64_t paired = 0;
    std::uint64_t drawn = 0;
    json_.key("arrows").open('[');
    messages_.each(tree_, [&](const Message& message) {
      ++paired;
      if (lane_of(message.to) < 0 || !marked_sends_.contains({message.from, message.sent.seq})) return;
      ++drawn;
      json_.open('[').value(lane_of(message.from)).value(since_start(message.left_ns));
      json_.value(lane_of(message.to)).value(since_start(message.received.time_ns)).close(']');
    });
    json_.close(']');
    if (drawn == traffic_.sends()) return;
    std::string note =
        fmt::format("{} of {} sends have an arrow.", grouped(drawn), grouped(traffic_.sends()));
    if (paired < traffic_.sends()) {
      note += fmt::format(" For {} the receive is not known, as when an end is outside or has a gap.",
                          grouped(traffic_.sends() - paired));
    }
    drawing_.left_out.push_back(note);
  }

  void write_verdicts() {
    json_.key("verdicts").open('[');
    for (const Verdict* verdict : verdicts_) {
      json_.open('{')
          .field("outcome", to_string(verdict->outcome))
          .field("reason", printable(verdict->reason));
      json_.field("rule", printable(verdict->monitor + '.' + verdict->rule));
      json_.field("lane", lane_of(tree_.find(verdict->process))).field("time", since_start(verdict->time_ns));
      json_.key("evidence").open('[');
      for (const Event& event : verdict->evidence) {
        if (event.kind == Kind::kEnd) continue;
        json_.open('{').field("lane", lane_of(tree_.find(event.process))).field("seq", event.seq);
        json_.field("kind", to_string(event.kind)).field("time", since_start(event.time_ns)).close('}');
      }
      json_.close(']').close('}');
    }
    json_.close(']');
  }

  void write_graph(const Graph& graph) {
    std::set<ProcessNumber> violators;
    for (const Verdict* verdict : verdicts_) {
      if (verdict->outcome == Outcome::kViolated) violators.insert(tree_.find(verdict->process));
    }
    std::set<std::size_t> ends;
    json_.key("edges").open('[');
    for (std::size_t i = 0; i < std::min(graph.edges.size(), kMaxDrawnEdges); ++i) {
      const Edge& edge = graph.edges[i];
      ends.insert({edge.from, edge.to});
      json_.open('{').field("from", edge.from).field("to", edge.to).field("through", edge.through());
      json_.field("amount", size_text(edge.bytes));
      json_.field("bytes", edge.bytes).field("ambiguous", graph.is_ambiguous(edge)).close('}');
    }
    json_.close(']').key("nodes").open('[');
    for (const std::size_t id : ends) {
      const Node& node = graph.nodes[id];
      json_.open('{').field("id", id).field("type", to_string(node.type)).field("label", node.label);
      json_.field("violated", std::ranges::any_of(node.members, [&](ProcessNumber place) {
                    return violators.contains(place);
                  }));
      json_.close('}');
    }
    json_.close(']');
  }

  const ProcessTree& tree_;
  const Traffic& traffic_;
  const Messages& messages_;
  const EventSample& sample_;
  std::vector<const RequestSpan*> spans_;
  std::uint64_t request_count_;
  const std::vector<const Verdict*>& verdicts_;
  std::uint64_t start_ns_;
  std::vector<int> lane_of_;  // by place; -1 for none
  std::vector<ProcessNumber> lanes_;
  std::set<std::pair<ProcessNumber, std::uint64_t>> marked_sends_;
  Json json_;
  Drawing drawing_;
};

}  // namespace

Drawing make_drawing(const TraceSummary& summary, const EventSample& sample, const RequestSample& requests,
                     const std::vector<const Verdict*>& verdicts, const Graph& graph,
                     std::uint64_t start_ns) {
  return DrawingWriter(summary, sample, requests, verdicts, start_ns).write(graph);
}

std::string grouped(std::uint64_t number) {
  return fmt::to_string(fmt::group_digits(number));
}

}  // namespace riarc::cli
