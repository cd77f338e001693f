// Whatever a monitor file holds, it is refused in plain words, or it runs over a small tree to its verdicts.
#include <csignal>
#include <map>

#include "base/error.h"
#include "event/schema.h"
#include "monitor/compile/compile.h"
#include "monitor/run/partition.h"
#include "tests/fuzz/fuzz.h"

namespace riarc::test {
namespace {

class CheckedSink final : public VerdictSink {
 public:
  void report(Verdict verdict) override {
    require(verdict.outcome != Outcome::kPending, "a verdict is final");
    require_safe_on_a_terminal(verdict.reason);
    for (const Binding& binding : verdict.bindings) require_safe_on_a_terminal(binding.value);
  }
  void react(ProcessId /*process*/, int signal) override {
    require(signal > 0 && signal < NSIG, "a signal is real");
  }
  void selected(std::size_t /*monitor*/) override {}
};

std::vector<Event> small_tree() {
  const auto exec = [](ProcessId process, const std::string& name) {
    const Program program{"/bin/" + name, name, name, {name, "-c", "\x1b\xff"}};
    return Event{
        .process = process, .kind = Kind::kExec, .program = std::make_shared<const Program>(program)};
  };
  const auto ends =
      std::make_shared<const Addresses>(Addresses{parse_address("10.0.0.1:80"), parse_address("[::1]:9")});
  const auto on_socket = [&](ProcessId process, Kind kind, const std::string& data = {},
                             std::uint64_t cut = 0) {
    return Event{.process = process,
                 .kind = kind,
                 .transport = Transport::kTcp,
                 .fd = 3,
                 .channel = 7,
                 .bytes = data.size() + cut,
                 .data = data,
                 .addresses = ends};
  };
  std::vector<Event> events{
      exec(1, "sh"),
      on_socket(1, Kind::kAccept),
      on_socket(1, Kind::kRecv, "HELLO 12\r\nDA"),
      {.process = 1, .kind = Kind::kFork, .child = 2, .other_pid = 2},
      on_socket(2, Kind::kSend, {"\0\0\0\2\xff\x1b\1\0", 8}),
      exec(2, "curl"),
      on_socket(2, Kind::kConnect),
      on_socket(1, Kind::kRecv, "TA\n", 5000),
      {.process = 1, .kind = Kind::kSignal, .signal = SIGTERM},
      {.process = 2, .kind = Kind::kGap, .lost_kinds = kProbeKinds, .lost = 2},
      {.process = 2, .kind = Kind::kEnd},
      on_socket(1, Kind::kSend, "DATA 9223372036854775807\n"),
      on_socket(1, Kind::kClose),
      {.process = 1, .kind = Kind::kReap, .child = 2, .other_pid = 2},
      {.process = 1, .kind = Kind::kExit, .code = 1},
  };
  std::map<ProcessId, std::uint64_t> numbers;
  std::uint64_t time_ns = 0;
  for (Event& event : events) {
    event.pid = event.tid = static_cast<Pid>(event.process);
    event.seq = numbers[event.process];
    numbers[event.process] += std::max<std::uint64_t>(event.lost, 1);
    event.time_ns = time_ns += 40'000'000;
  }
  return events;
}

void run(const std::shared_ptr<const monitor::MonitorSet>& set) {
  static const std::vector<Event> events = small_tree();
  CheckedSink sink;
  std::vector<std::unique_ptr<monitor::Partition>> partitions;
  std::map<ProcessId, monitor::Partition*> homes{
      {1, partitions.emplace_back(std::make_unique<monitor::Partition>(set, sink, 1)).get()}};
  for (const Event& event : events) {
    monitor::Partition* home = homes.at(event.process);
    if (auto separate = home->observe(event)) home = partitions.emplace_back(std::move(separate)).get();
    if (const auto subject = event.spawned()) homes[subject->process] = home;
    for (const auto& partition : partitions) partition->advance(event.time_ns);
  }
  for (const auto& partition : partitions)
    require(partition->pending().empty(), "every rule ends with its tree");
}

}  // namespace

void fuzz(std::string_view input) {
  const std::vector<monitor::SourceFile> files{{"fuzz.riarc", std::string(input)}};
  std::shared_ptr<const monitor::MonitorSet> set;
  try {
    set = monitor::compile_monitors(files, [](const std::string& path) { return path; });
  } catch (const Error& error) {
    require_safe_on_a_terminal(error.what());
    return;
  }
  require_safe_on_a_terminal(set->warnings());
  run(set);
}

}  // namespace riarc::test
