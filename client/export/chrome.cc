#include "client/export/chrome.h"

#include <unordered_set>

#include "base/text.h"
#include "client/requests/spans.h"
#include "client/view/json.h"
#include "event/describe.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

// The viewers take a pid for one process. A second user of a pid is numbered from here, above every real pid.
constexpr std::uint64_t kFirstAlias = std::uint64_t{1} << 23U;
constexpr std::size_t kMaxExportedRequests = 100'000;

class ChromeWriter {
 public:
  ChromeWriter(const ProcessTree& tree, Output& output) : tree_(tree), output_(output) {
    output_.write(R"({"displayTimeUnit":"ns","traceEvents":[)");
  }

  void event(const Event& event, ProcessNumber place) {
    number_newcomers();
    choose_origin(event.time_ns);
    const TrackPoint here{place, event.tid, event.time_ns};
    if (event.kind == Kind::kEnd) return;
    slice(here, to_string(event.kind), describe(event));
    if (event.starts_image()) {
      span(here, "e");
      spans_[place] = tree_[place].image;
      span(here, "b");
    }
    if (!event.starts_process()) return;
    const TrackPoint child{tree_.find(event.child), 0, event.time_ns};
    slice(child, "start", fmt::format("child of {}", event.pid));
    flow("fork", here, child);
    spans_[child.place] = tree_[place].image;
    span(child, "b");
  }

  void verdict(const Verdict& verdict) {
    choose_origin(verdict.time_ns);
    const ProcessNumber place = tree_.find(verdict.process);
    const std::string name =
        printable(fmt::format("{}: {}.{}", to_string(verdict.outcome), verdict.monitor, verdict.rule));
    begin("i", "verdict", name, {place, 0, verdict.time_ns}).field("s", place != kNoProcess ? "p" : "g");
    json_.key("args").open('{').field("verdict", to_string(verdict.outcome)).field("pid", verdict.pid);
    json_.field("reason", printable(verdict.reason)).close('}');
    end();
  }

  void message(const Message& message) {
    TrackPoint from{message.from, message.sent.tid, message.sent.time_ns};
    const TrackPoint to{message.to, message.received.tid, message.received.time_ns};
    if (to.time_ns < from.time_ns) {
      // A flow cannot run backwards, but a send is stamped only when its call returns.
      from.time_ns = to.time_ns - (to.time_ns != 0 ? 1 : 0);
      slice(from, "sending", fmt::format("bytes={}", message.sent.bytes));
    }
    flow("message", from, to);
  }

  // Each request has an id of its own, so that viewers do not take overlapping ones for nested ones.
  void request(const RequestSpan& span) {
    const ProcessNumber place = tree_.find(span.process);
    if (place == kNoProcess) return;
    const std::string id = fmt::format("{:#x}", ++last_span_);
    const auto part = [&](std::string_view phase, std::string_view name, std::uint64_t time_ns) {
      begin(phase, "request", name, {place, 0, time_ns}).key("id2").open('{').field("local", id).close('}');
    };
    const bool answered = span.outcome == RequestOutcome::kAnswered;
    const bool failed = span.outcome == RequestOutcome::kFailed;
    part("b", span.name, span.start_ns);
    json_.field("cname", answered ? "good" : failed ? "terrible" : "bad");
    json_.key("args").open('{').field("outcome", outcome_name(span.outcome)).field("status", span.status);
    json_.field(answered || failed ? "latency_ns" : "age_ns", span.duration_ns);
    if (span.waited_ns != 0) json_.field("waited_ns", span.waited_ns);
    json_.field("protocol", to_string(span.protocol)).field("role", to_string(span.role));
    json_.field("peer", span.peer).close('}');
    end();
    // Perfetto ignores `cname`, so a mark at the span's end shows that something went wrong.
    if (!answered) {
      part("n", failed ? "failed: " + span.status : span.status, span.start_ns + span.duration_ns);
      end();
    }
    part("e", span.name, span.start_ns + span.duration_ns);
    end();
  }

  void finish(const std::vector<std::string>& warnings) {
    for (ProcessNumber place = 0; place < pids_.size(); ++place) {
      const ProcessInfo& info = tree_[place];
      span({place, 0, info.end_ns}, "e");
      for (const char* what : {"process_name", "thread_name"}) {
        begin("M", "__metadata", what, {place});
        json_.key("args").open('{').field("name", pids_[place] == info.pid ? info.image->name : info.label());
        json_.close('}');
        end();
      }
    }
    json_.open('{').field("version", "riarc " RIARC_VERSION);
    if (origin_ns_.value_or(0) != 0) json_.field("origin_ns", std::to_string(*origin_ns_));
    json_.key("warnings").open('[');
    for (const std::string& warning : warnings) json_.value(printable(warning));
    output_.write(fmt::format("{}\n],\"otherData\":{}}}\n", batch_, json_.close(']').close('}').line()));
  }

 private:
  struct TrackPoint {
    ProcessNumber place = 0;
    Pid tid = 0;  // 0: the main thread
    std::uint64_t time_ns = 0;
  };

  // Viewers read `ts` as a double, which stops holding nanoseconds after some weeks. So on a machine that has
  // been up for long, whole days are taken off. One is left, since events are not sorted by time.
  void choose_origin(std::uint64_t time_ns) {
    constexpr std::uint64_t kDayNs = 86'400'000'000'000;
    if (!origin_ns_) origin_ns_ = time_ns < 25 * kDayNs ? 0 : (time_ns / kDayNs - 1) * kDayNs;
  }

  void number_newcomers() {
    while (pids_.size() < tree_.processes().size()) {
      const Pid pid = tree_.processes()[pids_.size()].pid;
      pids_.push_back(used_pids_.insert(pid).second ? pid : kFirstAlias + pids_.size());
    }
    spans_.resize(pids_.size());
  }

  Json& begin(std::string_view phase, std::string_view category, std::string_view name,
              const TrackPoint& point) {
    json_.open('{').field("ph", phase).field("cat", category).field("name", name);
    json_.key("ts").thousandths(point.time_ns - std::min(point.time_ns, origin_ns_.value_or(0)));
    if (point.place == kNoProcess) return json_;
    const std::uint64_t pid = pids_[point.place];
    const bool main_thread = point.tid == 0 || point.tid == tree_[point.place].pid;
    return json_.field("pid", pid).field("tid", main_thread ? pid : point.tid);
  }

  void end() {
    constexpr std::size_t kBatchBytes = 65536;
    const std::string_view line = json_.close('}').line();
    batch_.append(std::exchange(separator_, ",\n")).append(line.substr(0, line.size() - 1));
    if (batch_.size() < kBatchBytes) return;
    output_.write(batch_);
    batch_.clear();
  }

  // A flow can start and end only in a slice, so each event is one, a nanosecond long.
  void slice(const TrackPoint& point, std::string_view name, const std::string& detail) {
    begin("X", "event", name, point).key("dur").thousandths(1);
    json_.key("args").open('{').field("detail", detail).close('}');
    end();
  }

  // Begins or ends the bar of the program that the process runs.
  void span(const TrackPoint& point, std::string_view phase) {
    const ImageText* image = spans_[point.place].get();
    if (image == nullptr) return;
    begin(phase, "program", image->name, {point.place, 0, point.time_ns});
    json_.key("id2").open('{').field("local", "0x1").close('}');
    if (phase == "b") json_.key("args").open('{').field("command", image->command).close('}');
    end();
  }

  void flow(std::string_view name, const TrackPoint& from, const TrackPoint& to) {
    begin("s", name, name, from).field("id", ++last_flow_);
    end();
    begin("f", name, name, to).field("id", last_flow_).field("bp", "e");
    end();
  }

  const ProcessTree& tree_;
  Output& output_;
  Json json_;
  std::string batch_;
  std::string_view separator_ = "\n";
  std::vector<std::uint64_t> pids_;                      // by place
  std::vector<std::shared_ptr<const ImageText>> spans_;  // by place: the bar that is open
  std::unordered_set<Pid> used_pids_;
  std::optional<std::uint64_t> origin_ns_;
  std::uint64_t last_flow_ = 0;
  std::uint64_t last_span_ = 1;  // the bars of programs have 1
};

}  // namespace

void export_chrome(TraceSummary& summary, Output& output) {
  ChromeWriter writer(summary.tree(), output);
  RequestSample requests(kMaxExportedRequests);
  summary.run({[&](const Event& event, ProcessNumber place) { writer.event(event, place); },
               [&](const Verdict& verdict) { writer.verdict(verdict); },
               [&](const TrackedRequest& request) { requests.add(request); }});
  const std::vector<const RequestSpan*> spans = requests.by_importance();
  for (const RequestSpan* span : spans) writer.request(*span);
  summary.messages().each(summary.tree(), [&](const Message& message) { writer.message(message); });
  std::vector<std::string> warnings = summary.warnings();
  std::ranges::copy(summary.request_warnings(), std::back_inserter(warnings));
  if (spans.size() < requests.count()) {
    warnings.push_back(fmt::format("{} of {} requests have a span: the slowest, failed and unanswered ones",
                                   spans.size(), requests.count()));
    print_warning(warnings.back());
  }
  writer.finish(warnings);
}

}  // namespace riarc::cli
