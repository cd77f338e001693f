#include <algorithm>
#include <unordered_map>

#include "client/view/json.h"
#include "client/view/listings.h"
#include "client/view/verdicts.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kMaxDrawnDepth = 32;

struct TreeRow {
  const ProcessStatus* process;
  std::size_t depth = 0;
  std::string stem;  // the lines that pass this row on their way to later ones
  bool last = true;  // among its siblings
};

// Depth first, without recursion: a chain of forks can be as long as the process table.
std::vector<TreeRow> tree_order(const std::vector<ProcessStatus>& processes) {
  std::unordered_map<ProcessId, std::vector<const ProcessStatus*>> children;
  for (const ProcessStatus& process : processes) children[process.process];
  std::vector<TreeRow> stack;
  for (std::size_t left = processes.size(); left != 0; --left) {
    const ProcessStatus* process = &processes[left - 1];
    const auto parent = children.find(process->parent);
    if (parent != children.end()) {
      parent->second.push_back(process);
    } else {
      stack.push_back({process});
    }
  }
  std::vector<TreeRow> rows;
  while (!stack.empty()) {
    const TreeRow& row = rows.emplace_back(std::move(stack.back()));
    stack.pop_back();
    std::string stem = row.stem;
    if (row.depth != 0 && row.depth < kMaxDrawnDepth) stem += row.last ? "   " : "|  ";
    const auto& youngest_first = children[row.process->process];
    for (const ProcessStatus* child : youngest_first) {
      stack.push_back({child, row.depth + 1, stem, child == youngest_first.front()});
    }
    children.erase(row.process->process);
  }
  return rows;
}

std::string process_json(const ProcessStatus& process) {
  Json json;
  json.open('{').field("watch", process.watch).field("process", process.process).key("parent");
  process.parent != 0 ? json.value(process.parent) : json.null();
  json.field("pid", process.pid);
  write_program(json, process.program.get());
  json.field("tracer", process.tracer).field("events", process.events).field("lost", process.lost);
  return std::string(json.close('}').line());
}

}  // namespace

std::string show_tree(std::vector<ProcessStatus> processes, const Format& format) {
  std::ranges::sort(processes, {},
                    [](const ProcessStatus& process) { return std::pair(process.watch, process.process); });
  std::string lines;
  Table table({">WATCH", ">PID", ">TRACER", ">EVENTS", ">LOST", "COMMAND"});
  for (const auto& [process, depth, stem, last] : tree_order(processes)) {
    if (format.json) {
      lines += process_json(*process);
      continue;
    }
    std::string branch = stem;
    if (depth != 0) branch += last ? "`- " : "|- ";
    if (depth > kMaxDrawnDepth) branch += fmt::format("(depth {}) ", depth);
    table.add({count_cell(process->watch),
               count_cell(process->pid),
               count_cell(process->tracer),
               count_cell(process->events),
               count_cell(process->lost, Colour::kRed),
               {branch + command_text(process->program.get())}});
  }
  return format.json ? lines : table.render(format.style);
}

}  // namespace riarc::cli
