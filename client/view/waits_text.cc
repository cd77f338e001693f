#include <fmt/format.h>

#include <algorithm>
#include <csignal>
#include <cstddef>
#include <map>
#include <set>
#include <sstream>
#include <utility>
#include <vector>

#include "base/text.h"
#include "client/view/waits.h"
#include "waits/describe.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kMaxSourcesShown = 8;
constexpr std::size_t kMaxOutsidersShown = 20;
constexpr std::size_t kMaxDepthShown = 20;
constexpr std::size_t kMaxCommandShown = 100;

std::string short_command(const waits::Process& process) {
  // A program that has rewritten its title has one argument, which reads better without quotes.
  std::string command = process.argv.size() == 1 ? escape(process.argv.front()) : command_line(process.argv);
  if (command.size() <= kMaxCommandShown) return command;
  command.resize(kMaxCommandShown);
  while (!is_utf8(command)) command.pop_back();
  return command + "...";
}

// One line, and one more for each descriptor if there are several.
std::vector<std::string> thread_lines(const waits::Snapshot& snapshot, const waits::Process& process,
                                      const waits::Thread& thread) {
  if (!thread.wait) return {"is running"};
  const waits::Wait& wait = *thread.wait;
  if (process.hidden && wait.waits_for == waits::WaitsFor::kOther)
    return {"waits in a call that riarc may not read"};
  std::vector<std::string> lines{waits::describe_wait(snapshot, process.pid, wait)};
  if (!wait.call.empty()) lines.front().insert(0, "in " + printable(wait.call) + ", ");
  const std::size_t count = wait.sources.size() + wait.sources_left_out;
  if (count <= 1) return lines;
  const std::size_t shown = std::min(wait.sources.size(), kMaxSourcesShown);
  for (std::size_t i = 0; i < shown; ++i)
    lines.push_back("  " + waits::describe_source(snapshot, process.pid, wait.sources[i]));
  if (count > shown) lines.push_back(fmt::format("  and {} more", count - shown));
  return lines;
}

// Without this, a make that reads its own jobserver's pipe would seem to wait for itself.
bool is_also_woken_by_children(const waits::Process& process) {
  return (process.caught_signals & waits::signal_bit(SIGCHLD)) != 0 && !process.children.empty() &&
         process.threads.size() == 1 && process.threads.front().wait &&
         !process.threads.front().wait->sources.empty();
}

std::string process_text(const waits::Snapshot& snapshot, const waits::Process& process, std::size_t depth,
                         const Style& style) {
  const std::string indent(2 * std::min(depth, kMaxDepthShown), ' ');
  std::string text = indent + style.paint(Colour::kBold, waits::process_label(snapshot, process.pid));
  if (!process.argv.empty()) text += "  " + style.paint(Colour::kDim, short_command(process));
  text += '\n';
  if (process.zombie) text += indent + "  has exited, and its parent has not collected it\n";

  // The threads of a pool all wait in the same way, and share their lines.
  std::map<std::vector<std::string>, std::size_t> alike;
  std::vector<std::pair<const waits::Thread*, decltype(alike)::const_iterator>> groups;
  for (const waits::Thread& thread : process.threads) {
    const auto group = alike.try_emplace(thread_lines(snapshot, process, thread)).first;
    if (group->second++ == 0) groups.emplace_back(&thread, group);
  }
  for (const auto& [thread, group] : groups) {
    const auto& [lines, count] = *group;
    std::string who;
    if (process.threads.size() > 1)
      who =
          fmt::format("thread {}{}: ", thread->tid, count > 1 ? fmt::format(" and {} more", count - 1) : "");
    text += fmt::format("{}  {}{}\n", indent, who, fmt::join(lines, '\n' + indent + "  "));
  }
  if (is_also_woken_by_children(process))
    text += indent + "  handles SIGCHLD, so the exit of a child would wake it too\n";
  if (process.timer == waits::Timer::kSet) text += indent + "  has an alarm or a timer\n";
  return text;
}

std::string outsiders_text(const waits::Snapshot& snapshot, const Style& style) {
  std::set<Pid> outsiders;
  for (const auto& [pid, process] : snapshot.processes) {
    if (!process.in_tree && !process.name.empty()) outsiders.insert(pid);
  }
  if (outsiders.empty()) return {};
  std::string text = "\nOutside the tree:\n";
  std::size_t shown = 0;
  for (const Pid pid : outsiders) {
    if (shown++ == kMaxOutsidersShown)
      return text + fmt::format("  and {} more\n", outsiders.size() - kMaxOutsidersShown);
    text += process_text(snapshot, snapshot.processes.at(pid), 1, style);
  }
  return text;
}

}  // namespace

std::string waits_text(const waits::Picture& picture, const Style& style) {
  const waits::Snapshot& snapshot = picture.snapshot;
  const waits::Analysis& analysis = picture.analysis;
  const std::vector<std::string>& findings = picture.findings;
  std::string text;
  std::map<Pid, std::size_t> depths;
  for (const Pid pid : snapshot.tree) {
    const auto parent = depths.find(snapshot.parents.at(pid));
    const std::size_t depth = parent == depths.end() ? 0 : parent->second + 1;
    depths[pid] = depth;
    text += process_text(snapshot, snapshot.processes.at(pid), depth, style);
  }
  text += outsiders_text(snapshot, style) + '\n';

  for (std::size_t i = 0; i < findings.size(); ++i) {
    text +=
        style.paint(i < analysis.deadlocks.size() ? Colour::kRed : Colour::kYellow, printable(findings[i])) +
        '\n';
  }
  const std::string unseen = printable(fmt::format("{}", fmt::join(snapshot.unseen, ", and ")));
  if (analysis.deadlocks.empty() && analysis.suspected.empty())
    return text + (unseen.empty() ? "No deadlock found.\n" : "No deadlock found, but " + unseen + ".\n");
  // A possible cycle gives as its reasons what could not be seen, but not what was left out afterwards.
  const bool said =
      !analysis.suspected.empty() && std::ranges::any_of(findings, [&](const std::string& finding) {
        return finding.find(unseen) != std::string::npos;
      });
  return unseen.empty() || said ? text : text + "Note that " + unseen + ".\n";
}

std::vector<std::string> waits_lines(const waits::Picture& picture, const Style& style) {
  std::vector<std::string> lines;
  std::istringstream text(waits_text(picture, style));
  for (std::string line; std::getline(text, line);) {
    if (!line.empty()) lines.push_back(std::move(line));
  }
  return lines;
}

}  // namespace riarc::cli
