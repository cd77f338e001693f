// Runs monitors over a trace as the engine would, with no thread, clock or kernel.
#pragma once

#include <map>
#include <memory>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "monitor/run/partition.h"

namespace riarc::monitor::test {

using Trace = std::vector<Event>;
using Random = std::mt19937_64;

inline constexpr std::uint64_t kMsNs = 1'000'000;

inline std::size_t below(Random& random, std::size_t bound) {
  return random() % bound;
}

// The file is called m.riarc, and /bin is a link to /usr/bin.
std::shared_ptr<const MonitorSet> compile(const std::string& text);
// The errors, or else the warnings.
std::string faults_of(const std::string& text);

// `MILLISECONDS PID KIND [ARGUMENT]...`, as the files in cases/ show. The process id is the pid.
Event parse_event(std::string_view line);
Trace parse_trace(const std::string& text);
// Numbers the events, and lets the processes that are left exit with the last of them.
Trace completed(Trace trace);

class MonitorRunner : public VerdictSink {
 public:
  explicit MonitorRunner(std::shared_ptr<const MonitorSet> monitors, ProcessId root = 1);

  void observe(const Event& event);
  void observe(std::string_view line) { observe(parse_event(line)); }
  void advance(std::uint64_t time_ns);
  // In the order of the trace with no advance(), or with `random` in any order and with any that are allowed.
  MonitorRunner& play(const Trace& trace, Random* random = nullptr);

  Partition& partition_of(ProcessId process) { return *homes.at(process); }

  void report(Verdict verdict) override { verdicts.push_back(std::move(verdict)); }
  void count(const std::string& /*monitor*/, const std::string& /*rule*/,
             const RuleActivity& added) override {
    activity += added;
  }
  void react(ProcessId process, int signal) override { reactions.emplace_back(process, signal); }
  void selected(std::size_t monitor) override { ++selections[monitor]; }

  std::vector<Verdict> verdicts;
  RuleActivity activity;  // of all rules
  std::vector<std::pair<ProcessId, int>> reactions;
  std::map<std::size_t, int> selections;
  std::vector<std::unique_ptr<Partition>> partitions;
  std::map<ProcessId, Partition*> homes;
};

// "violated RULE PID MILLISECONDS"
std::string headline(Outcome outcome, const std::string& rule, Pid pid, std::uint64_t time_ns);
std::string headline(const Verdict& verdict);
// The headline and all else that it says.
std::string explanation(const Verdict& verdict);
// Both sorted.
std::vector<std::string> headlines(const std::vector<Verdict>& verdicts);
std::vector<std::string> explanations(const std::vector<Verdict>& verdicts);

}  // namespace riarc::monitor::test
