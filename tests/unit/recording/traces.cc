#include "tests/unit/recording/traces.h"

#include <fmt/ranges.h>

#include <algorithm>
#include <csignal>
#include <future>
#include <set>

#include "base/error.h"
#include "base/text.h"
#include "event/schema.h"
#include "monitor/compile/compile.h"
#include "source/recording/recorder.h"

namespace riarc::test {
namespace {

class VerdictList final : public WatchObserver {
 public:
  void on_verdict(WatchId /*watch*/, Verdict verdict) override {
    const std::lock_guard lock(mutex_);
    lines.push_back(
        fmt::format("{} {} {}: {}", verdict.rule, to_string(verdict.outcome), verdict.pid, verdict.reason));
  }
  void on_finished(WatchId /*watch*/, const std::vector<std::string>& /*unused*/) override {
    finished.set_value();
  }

  Lines lines;
  std::promise<void> finished;

 private:
  std::mutex mutex_;
};

std::shared_ptr<const Addresses> ends(std::string_view local, std::string_view remote) {
  return std::make_shared<const Addresses>(Addresses{parse_address(local), parse_address(remote)});
}

}  // namespace

std::vector<Event> sample_events() {
  const auto shell = std::make_shared<const Program>(
      Program{"/usr/bin/dash", "./go.sh", "go.sh", {"sh", "", "caf\xe9"}, 1000, false, true});
  const auto deep = std::make_shared<const Program>(Program{"x/y", "y", "y", {}, 0, true, false});
  const auto tcp = ends("127.0.0.1:8080", "[2001:db8::1]:65535");
  std::vector<Event> events;
  const auto add = [&](ProcessId process, Event event) {
    event.process = process;
    event.pid = static_cast<Pid>(4'000'000 + process);
    if (event.tid == 0) event.tid = event.pid;
    event.time_ns = 5'000'000'000'000 + 1000 * events.size();
    for (const Event& before : events) {
      if (before.process != process) continue;
      event.seq += before.kind == Kind::kGap ? before.lost : 1;
      event.image += before.kind == Kind::kExec ? 1 : 0;
    }
    events.push_back(std::move(event));
  };
  const auto channel = [](Kind kind, Transport transport, int fd, std::shared_ptr<const Addresses> names) {
    return Event{.kind = kind,
                 .transport = transport,
                 .fd = fd,
                 .channel = (1ULL << 53U) - 1,
                 .addresses = std::move(names)};
  };
  add(1, {.kind = Kind::kExec, .program = shell});
  add(1, {.kind = Kind::kFork, .child = 2, .other_pid = 4'000'002});
  add(2, {.kind = Kind::kExec, .program = deep});
  add(2, channel(Kind::kListen, Transport::kUnix, 0, ends("@abstract", "")));
  add(2, channel(Kind::kAccept, Transport::kTcp, 4, tcp));
  add(1, channel(Kind::kConnect, Transport::kUdp, 5, ends("", "10.0.0.1:53")));
  add(1, {.tid = 17,
          .kind = Kind::kSend,
          .transport = Transport::kPipe,
          .fd = 1,
          .channel = 9,
          .bytes = 3,
          .data = "hi\n"});
  add(2, {.kind = Kind::kRecv,
          .transport = Transport::kTcp,
          .bytes = 1ULL << 33U,
          .data = {"\0\xff", 2},
          .addresses = tcp});
  add(2, {.kind = Kind::kGap,
          .lost_kinds = {Kind::kSend, Kind::kEof},
          .lost = 300,
          .data = "the rings were full"});
  add(2, {.kind = Kind::kGap,
          .ongoing = true,
          .lost_kinds = kChannelKinds & kDefaultKinds,
          .lost = 1,
          .data = "io_uring"});
  add(2, channel(Kind::kEof, Transport::kTcp, 4, tcp));
  add(2, channel(Kind::kClose, Transport::kTcp, 4, tcp));
  add(1, {.kind = Kind::kKill, .other_pid = 4'000'002, .signal = SIGABRT});
  add(2, {.kind = Kind::kSignal, .other_pid = 4'000'001, .signal = SIGABRT});
  add(2, {.kind = Kind::kExit, .core = true, .signal = SIGABRT});
  add(1, {.kind = Kind::kReap, .discarded = true, .child = 2, .other_pid = 4'000'002});
  add(1, {.kind = Kind::kReap, .other_pid = 77});
  add(1, {.kind = Kind::kExit, .code = 255});
  add(9, {.kind = Kind::kExec, .program = shell});
  add(9, {.kind = Kind::kEnd, .data = "riarc was stopped by SIGINT"});
  return events;
}

void record(const std::string& path, const std::vector<Event>& events, Capture capture) {
  source::Recorder recorder(path, kSampleEpochNs);
  recorder.begin(capture, "./go.sh");
  std::set<ProcessId> known;
  for (const Event& event : events) {
    if (known.insert(event.process).second) recorder.root(event.process, event.pid);
    if (event.kind == Kind::kFork) known.insert(event.child);
    recorder.event(event);
    recorder.settled(event.time_ns);
  }
  recorder.close();
}

std::string spell(const Event& event) {
  // This stops compiling when Event gains a member, which recordings and JSON Lines then have to keep too.
  const auto& [process, seq, time_ns, pid, tid, image, kind, transport, core, discarded, ongoing, sibling,
               same_host, is_final, full, sparse, peer_closed, contended, drained, failed, what, side, tls,
               call, error, lost_kinds, lost, child, other_pid, code, signal, fd, channel, bytes, waited_ns,
               flow_number, callers, caller_sum, began_ns, data, addresses, program, request] = event;
  std::string text = fmt::format(
      "{}", std::tuple(to_string(kind), process, seq, time_ns, pid, tid, image, to_string(transport), core,
                       discarded, ongoing, sibling, same_host, is_final ? int{*is_final} : -1,
                       to_string(call), to_string(error), lost_kinds.bits(), lost, child, other_pid, code,
                       signal, fd, channel, bytes, escape(data)));
  text += fmt::format("{}", std::tuple(full, sparse, peer_closed, failed.has_value(), to_string(what),
                                       to_string(side), waited_ns, contended, drained, flow_number, callers,
                                       caller_sum, began_ns, request != nullptr));
  if (addresses) text += fmt::format(" {} {}", to_string(addresses->local), to_string(addresses->remote));
  if (!program) return text;
  const auto& [path, file, name, argv, uid, path_truncated, argv_truncated] = *program;
  return text + fmt::format(" {} {} {} {} {} {} {}", path, file, name, command_line(argv), uid,
                            path_truncated, argv_truncated);
}

Lines spell(const std::vector<Event>& events) {
  Lines lines;
  for (const Event& event : events) lines.push_back(spell(event));
  return lines;
}

Reading read_trace(const std::string& path) {
  Reading reading;
  try {
    Trace trace(path);
    trace.read([&](const Event& event) { reading.events.push_back(event); });
    reading.cut = trace.cut();
    trace.check();
  } catch (const Error& error) {
    reading.error = error.what();
  }
  return reading;
}

Replayed replay(const std::string& path, const std::string& monitors, const EngineOptions& options) {
  const std::vector<monitor::SourceFile> files{{"m.riarc", monitors}};
  const auto set = monitor::compile_monitors(files, [](const std::string& same) { return same; });
  return replay(std::make_shared<Trace>(path), {.monitors = set}, options);
}

Replayed replay(const std::shared_ptr<Trace>& trace, WatchSpec spec, const EngineOptions& options) {
  const auto list = std::make_shared<VerdictList>();
  spec.observer = list;
  Engine engine(options, trace);
  engine.replay(std::move(spec));
  list->finished.get_future().wait();
  std::ranges::sort(list->lines);
  return {list->lines, engine.counters()};
}

}  // namespace riarc::test
