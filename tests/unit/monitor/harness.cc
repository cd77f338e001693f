#include "tests/unit/monitor/harness.h"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <set>
#include <sstream>

#include "base/error.h"
#include "event/describe.h"
#include "event/schema.h"
#include "monitor/compile/checker.h"
#include "monitor/compile/compile.h"
#include "monitor/compile/lexer.h"

namespace riarc::monitor::test {
namespace {

std::shared_ptr<const Program> parse_program(std::istream& words) {
  Program program;
  words >> program.path;
  program.file = program.path;
  for (std::string word; words >> word;) {
    if (word.starts_with("file=")) {
      program.file = word.substr(5);
    } else if (word.starts_with("uid=")) {
      program.uid = static_cast<std::uint32_t>(std::stoul(word.substr(4)));
    } else if (word == "...") {
      program.argv_truncated = true;
    } else {
      program.argv.push_back(word);
    }
  }
  program.path_truncated = !program.path.starts_with('/');
  program.name = base_name(program.file);
  program.argv.insert(program.argv.begin(), program.name);
  return std::make_shared<const Program>(std::move(program));
}

// False if the word is not about the order.
bool set_order(Event& event, const std::string& word, const std::string& value) {
  if (word.starts_with("flow=")) {
    event.flow_number = static_cast<std::uint32_t>(std::stoul(value));
  } else if (word.starts_with("began=")) {
    event.began_ns = std::stoull(value) * kMsNs;
  } else if (word.starts_with("caller=")) {
    ++event.callers;
    event.caller_sum += std::stoull(value);
  } else if (word == "contended") {
    event.contended = true;
  } else if (word == "drained") {
    event.drained = true;
  } else {
    return false;
  }
  return true;
}

void set_argument(Event& event, const std::string& word) {
  const std::string value = word.substr(word.find('=') + 1);
  if (set_order(event, word, value)) return;
  if (word.starts_with('"')) {
    event.data = unescape(word.substr(1, word.size() - 2));
    if (kPayloadKinds.contains(event.kind)) event.bytes = event.data.size();
  } else if (word.starts_with("bytes=")) {
    event.bytes = std::stoull(value);
  } else if (word.starts_with("remote=")) {
    event.addresses = std::make_shared<const Addresses>(Addresses{.remote = parse_address(value)});
  } else if (word.starts_with("port=")) {
    const Address remote = event.addresses ? event.addresses->remote : Address{};
    event.addresses =
        std::make_shared<const Addresses>(Addresses{parse_address("10.0.0.1:" + value), remote});
  } else if (word.starts_with("waited=")) {
    event.waited_ns = std::stoull(value) * kMsNs;
  } else if (word.starts_with("send=")) {
    event.other_pid = static_cast<Pid>(std::stoul(value));
  } else if (word.starts_with("text=")) {
    event.tls = parse_value<TlsText>(value).value();
  } else if (word == "full") {
    event.full = true;
  } else if (word == "final" || word == "shared") {
    event.is_final = word == "final";
  } else if (const auto what = parse_value<Stalled>(word)) {
    event.what = *what;
  } else if (const auto side = parse_value<Role>(word)) {
    event.side = *side;
  } else if (word.starts_with("fd=")) {
    event.fd = std::stoi(value);
  } else if (word.starts_with("code=")) {
    event.code = std::stoi(value);
  } else if (word.starts_with("error=")) {
    event.error = parse_value<Errno>(value).value();
  } else if (word.starts_with("call=")) {
    event.call = parse_value<Call>(value).value();
  } else if (word == "ongoing") {
    event.ongoing = true;
  } else if (const auto signal = parse_signal(word)) {
    event.signal = *signal;
  } else if (const auto transport = parse_value<Transport>(word)) {
    event.transport = *transport;
  } else if (const auto kind = parse_kind(word)) {
    event.lost_kinds |= {*kind};
    event.lost = 1;
  } else if (kChannelKinds.contains(event.kind)) {
    event.channel = std::stoull(word);
  } else {
    event.child = event.other_pid = static_cast<Pid>(std::stoul(word));
  }
}

template <typename Show>
std::vector<std::string> sorted_lines(const std::vector<Verdict>& verdicts, Show show) {
  std::multiset<std::string> lines;
  for (const Verdict& verdict : verdicts) lines.insert(show(verdict));
  return {lines.begin(), lines.end()};
}

}  // namespace

std::shared_ptr<const MonitorSet> compile(const std::string& text) {
  const std::vector<SourceFile> files{{"m.riarc", text}};
  return compile_monitors(
      files, [](const std::string& path) { return path.starts_with("/bin") ? "/usr" + path : path; });
}

std::string faults_of(const std::string& text) {
  try {
    return compile(text)->warnings();
  } catch (const Error& error) {
    return error.what() + std::string("\n");
  }
}

Event parse_event(std::string_view line) {
  std::istringstream words{std::string(line)};
  Event event;
  std::string kind;
  words >> event.time_ns >> event.pid >> kind;
  event.time_ns *= kMsNs;
  event.process = event.tid = event.pid;
  event.kind = kind == "end" ? Kind::kEnd : parse_kind(kind).value();
  if (kChannelKinds.contains(event.kind)) event.transport = Transport::kTcp;
  if (event.starts_image()) event.program = parse_program(words);
  for (std::string word; words >> word;) {
    if (std::string rest; word.starts_with('"') && (word.size() == 1 || !word.ends_with('"'))) {
      std::getline(words, rest, '"');
      word += rest + '"';
    }
    set_argument(event, word);
  }
  return event;
}

Trace parse_trace(const std::string& text) {
  Trace trace;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    if (!line.empty()) trace.push_back(parse_event(line));
  }
  return completed(std::move(trace));
}

Trace completed(Trace trace) {
  std::set<ProcessId> live{1};
  for (const Event& event : trace) {
    if (event.starts_process()) live.insert(event.child);
    if (event.is_last()) live.erase(event.process);
  }
  for (const ProcessId process : live) {
    const auto pid = static_cast<Pid>(process);
    trace.push_back(
        {.process = process, .time_ns = trace.back().time_ns, .pid = pid, .tid = pid, .kind = Kind::kExit});
  }
  std::map<ProcessId, std::uint64_t> counts;
  for (Event& event : trace) event.seq = counts[event.process]++;
  return trace;
}

MonitorRunner::MonitorRunner(std::shared_ptr<const MonitorSet> monitors, ProcessId root) {
  homes[root] = partitions.emplace_back(std::make_unique<Partition>(std::move(monitors), *this, root)).get();
}

void MonitorRunner::observe(const Event& event) {
  Partition* home = homes.at(event.process);
  if (std::unique_ptr<Partition> fresh = home->observe(event))
    home = partitions.emplace_back(std::move(fresh)).get();
  if (const std::optional<Subject> spawned = event.spawned()) homes[spawned->process] = home;
}

void MonitorRunner::advance(std::uint64_t time_ns) {
  for (const std::unique_ptr<Partition>& partition : partitions) {
    if (partition->wake_time_ns().value_or(UINT64_MAX) <= time_ns) partition->advance(time_ns);
  }
}

MonitorRunner& MonitorRunner::play(const Trace& trace, Random* random) {
  if (random == nullptr) {
    for (const Event& event : trace) observe(event);
    return *this;
  }
  std::map<ProcessId, std::deque<const Event*>> queues;
  std::multiset<std::uint64_t> unseen;
  for (const Event& event : trace) {
    queues[event.process].push_back(&event);
    unseen.insert(event.time_ns);
  }
  for (std::vector<ProcessId> ready{1}; !ready.empty();) {
    if (below(*random, 3) == 0) advance(*unseen.begin());
    const auto chosen = ready.begin() + static_cast<std::ptrdiff_t>(below(*random, ready.size()));
    const Event& event = *queues[*chosen].front();
    queues[*chosen].pop_front();
    if (queues[*chosen].empty()) ready.erase(chosen);
    if (event.starts_process()) ready.push_back(event.child);
    unseen.erase(unseen.find(event.time_ns));
    observe(event);
  }
  return *this;
}

std::string headline(Outcome outcome, const std::string& rule, Pid pid, std::uint64_t time_ns) {
  return fmt::format("{} {} {} {}", to_string(outcome), rule, pid, time_ns / kMsNs);
}

std::string headline(const Verdict& verdict) {
  return headline(verdict.outcome, verdict.rule, verdict.pid, verdict.time_ns);
}

std::string explanation(const Verdict& verdict) {
  std::string text = fmt::format("{} | {}", headline(verdict), verdict.reason);
  for (const Binding& binding : verdict.bindings)
    text += fmt::format(" | {} = {}", binding.name, binding.value);
  for (const Event& event : verdict.evidence) {
    text += fmt::format(" | {} {} {} {}", event.time_ns / kMsNs, event.pid, to_string(event.kind),
                        describe(event));
  }
  text += fmt::format(" | in {}", verdict.program ? verdict.program->path : "?");
  for (const Ancestor& ancestor : verdict.ancestors)
    text += fmt::format(" < {} {}", ancestor.pid, ancestor.exe);
  return text + " | " + verdict.rule_text + " | " + verdict.rule_part;
}

std::vector<std::string> headlines(const std::vector<Verdict>& verdicts) {
  return sorted_lines(verdicts, [](const Verdict& verdict) { return headline(verdict); });
}

std::vector<std::string> explanations(const std::vector<Verdict>& verdicts) {
  return sorted_lines(verdicts, explanation);
}

}  // namespace riarc::monitor::test
