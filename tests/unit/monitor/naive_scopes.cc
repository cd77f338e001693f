#include <fmt/core.h>

#include <algorithm>
#include <list>

#include "tests/unit/monitor/naive.h"

namespace riarc::monitor::test {
namespace {

std::string random_letters(Random& random, std::size_t count) {
  std::string text;
  while (text.size() < count) text += static_cast<char>('a' + below(random, 3));
  return text;
}

NaiveSelector random_selector(Random& random) {
  const std::size_t choice = below(random, 12);
  if (choice < 2) return {"any", [](Lineage) { return true; }};
  if (choice == 2) return {"root", [](Lineage images) { return images.back().root; }};
  if (choice < 8) {
    const std::string name = random_letters(random, 1);
    return {fmt::format("name \"{}\"", name), [=](Lineage images) { return images.back().name == name; }};
  }
  const NaiveSelector a = random_selector(random);
  if (choice == 8) return {"not " + a.text, [=](Lineage images) { return !a.meaning(images); }};
  if (choice < 11) {
    return {"under " + a.text, [=](Lineage images) {
              bool found = false;
              for (std::size_t count = 1; count < images.size(); ++count)
                found = found || a.meaning(images.first(count));
              return found;
            }};
  }
  const NaiveSelector b = random_selector(random);
  if (below(random, 2) == 0) {
    return {fmt::format("({} or {})", a.text, b.text),
            [=](Lineage images) { return a.meaning(images) || b.meaning(images); }};
  }
  return {fmt::format("({} and {})", a.text, b.text),
          [=](Lineage images) { return a.meaning(images) && b.meaning(images); }};
}

// Deals the events of a trace out to the instances of a monitor.
class InstanceSplitter {
 public:
  explicit InstanceSplitter(const NaiveMonitor& monitor) : monitor_(monitor) {}

  std::list<std::vector<Seen>> split(Trace trace) && {
    std::map<ProcessId, int> depths;
    for (const Event& event : trace) {
      if (event.kind == Kind::kFork) depths[event.child] = depths[event.process] + 1;
    }
    std::ranges::sort(trace, {}, [&](const Event& e) {
      return std::tuple(e.time_ns, depths[e.process], e.process, e.seq);
    });
    for (const Event& event : trace) see(event);
    return std::move(views_);
  }

 private:
  struct Process {
    std::vector<NaiveImage> images;
    std::vector<Seen>* view = nullptr;
    bool excepted = false;
    std::string parent;
  };

  void see(Event event) {
    Process& process = processes_[event.process];
    if (process.view != nullptr)
      process.view->push_back({event, false, process.images.back().name, process.parent});
    if (event.kind == Kind::kExec) {
      process.images.push_back({event.program->name, event.process == 1});
      place(process, event);
    } else if (event.kind == Kind::kFork) {
      Process& child = processes_[event.child] = process;
      child.parent = process.images.back().name;
      child.images.push_back({process.images.back().name, false});
      if (!monitor_.tree) child.view = nullptr;
      event.tid = event.pid = event.other_pid;
      place(child, event);
    }
  }

  void place(Process& process, const Event& start) {
    const bool inside =
        monitor_.selector.meaning(process.images) || (monitor_.tree && process.view != nullptr);
    const bool excepted = monitor_.except && monitor_.except->meaning(process.images);
    if (monitor_.tree && inside && excepted) process.excepted = true;
    if (!inside || excepted || process.excepted) {
      process.view = nullptr;
    } else if (process.view == nullptr) {
      process.view = &views_.emplace_back(1, Seen{start, true, process.images.back().name, process.parent});
    }
  }

  const NaiveMonitor& monitor_;
  std::map<ProcessId, Process> processes_;
  std::list<std::vector<Seen>> views_;
};

}  // namespace

std::string NaiveMonitor::text() const {
  std::string out = fmt::format("monitor {} for {} {}{} {{\n", name, tree ? "tree" : "process", selector.text,
                                except ? " except " + except->text : "");
  for (std::size_t i = 0; i < rules.size(); ++i)
    out += fmt::format("  rule {}{}: {}\n", name, i, rules[i].text);
  return out + "}\n";
}

std::vector<std::string> NaiveMonitor::judge(const Trace& trace) const {
  std::vector<std::string> lines;
  for (const std::vector<Seen>& view : InstanceSplitter(*this).split(trace)) {
    for (std::size_t i = 0; i < rules.size(); ++i) {
      const std::string rule = name + std::to_string(i);
      const std::vector<Violation> violations = rules[i].meaning(view);
      for (const auto& [pid, time_ns] : violations)
        lines.push_back(headline(Outcome::kViolated, rule, pid, time_ns));
      if (violations.empty())
        lines.push_back(headline(Outcome::kSatisfied, rule, view[0].event.pid, view.back().event.time_ns));
    }
  }
  std::ranges::sort(lines);
  return lines;
}

NaiveMonitor random_monitor(Random& random, const std::string& name) {
  NaiveMonitor monitor{name, below(random, 2) == 0, random_selector(random)};
  if (below(random, 3) == 0) monitor.except = random_selector(random);
  while (monitor.rules.size() < 4) monitor.rules.push_back(random_rule(random));
  return monitor;
}

Trace random_trace(Random& random) {
  Trace trace{parse_event("0 1 exec /" + random_letters(random, 1))};
  std::vector<std::size_t> live{1};
  std::size_t time_ms = 0;
  for (std::size_t count = 5 + below(random, 45), last_pid = 1; count > 0 && !live.empty(); --count) {
    time_ms += below(random, 3);
    const std::size_t pid = live[below(random, live.size())];
    const std::size_t choice = below(random, 24);
    std::string what = fmt::format("{} 1 \"{}\"", choice % 2 == 0 ? "send" : "recv",
                                   random_letters(random, 1 + below(random, 4)));
    if (choice < 2) what = fmt::format("fork {}", live.emplace_back(++last_pid));
    if (choice == 2 || choice == 3) what = "exec /" + random_letters(random, 1);
    if (choice == 4 || choice == 5) what = "close 1";
    if (choice == 6) {
      what = "exit";
      std::erase(live, pid);
    }
    trace.push_back(parse_event(fmt::format("{} {} {}", time_ms, pid, what)));
    trace.back().tid = static_cast<Pid>(below(random, 3));
    // No call takes any time, so the order of time is also that of cause.
    trace.back().flow_number =
        static_cast<std::uint32_t>(trace.back().kind == Kind::kClose ? Flow::kUnknown : Flow::kBytesForward);
    trace.back().began_ns = trace.back().time_ns + 1;
  }
  return completed(std::move(trace));
}

}  // namespace riarc::monitor::test
