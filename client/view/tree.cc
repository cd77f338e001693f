#include "client/view/tree.h"

#include <algorithm>
#include <unordered_map>

#include "base/text.h"
#include "client/view/json.h"
#include "client/view/verdicts.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kMaxDrawnDepth = 32;
constexpr std::size_t kMaxRoutesInALine = 8;

using PidOf = std::unordered_map<ProcessId, Pid>;

PidOf pids_of(const std::vector<ProcessRow>& rows) {
  PidOf pids;
  for (const ProcessRow& row : rows) pids[row.status.process] = row.status.pid;
  return pids;
}

std::string mode_of(const TracerStatus& tracer) {
  return tracer.priority ? "priority" : "direct";
}

std::string routes_text(const TracerStatus& tracer, const PidOf& pids) {
  std::string text;
  const std::size_t shown = std::min(tracer.route_list.size(), kMaxRoutesInALine);
  for (std::size_t i = 0; i < shown; ++i) {
    const auto& [process, next_hop] = tracer.route_list[i];
    const auto pid = pids.find(process);
    text += fmt::format("{}{} {} -> {}", i != 0 ? ", " : "", pid != pids.end() ? "pid" : "process",
                        pid != pids.end() ? pid->second : process, next_hop);
  }
  if (shown != 0 && tracer.routes > shown) text += fmt::format(" and {} more", tracer.routes - shown);
  return text;
}

std::string process_json(const ProcessRow& row) {
  const ProcessStatus& process = row.status;
  Json json;
  json.open('{').field("watch", process.watch).field("process", process.process).key("parent");
  process.parent != 0 ? json.value(process.parent) : json.null();
  json.field("pid", process.pid);
  write_program(json, process.program.get());
  json.field("tracer", process.tracer).field("events", process.events).field("lost", process.lost);
  json.field("obligations", process.obligations);
  json.field("violated", row.violated)
      .field("inconclusive", row.inconclusive)
      .field("violations", row.violations);
  return std::string(json.close('}').line());
}

std::string tracer_json(const TracerStatus& tracer, const PidOf& pids) {
  Json json;
  json.open('{').field("tracer", tracer.id).field("watch", tracer.watch).field("mode", mode_of(tracer));
  json.field("traced", tracer.traced).field("routes", tracer.routes).key("route_list").open('[');
  for (const auto& [process, next_hop] : tracer.route_list) {
    const auto pid = pids.find(process);
    json.open('{').field("process", process).key("pid");
    pid != pids.end() ? json.value(pid->second) : json.null();
    json.field("next_hop", next_hop).close('}');
  }
  return std::string(json.close(']').close('}').line());
}

}  // namespace

// Depth first, without recursion: a chain of forks can be as long as the process table.
std::vector<ProcessRow> as_tree(std::vector<ProcessRow> rows) {
  struct Visit {
    ProcessRow* row;
    std::size_t depth = 0;
    std::string stem;  // the lines that pass this row on their way to later ones
    bool last = true;  // among its siblings
  };
  std::ranges::sort(rows, std::greater{},
                    [](const ProcessRow& row) { return std::pair(row.status.watch, row.status.process); });
  std::unordered_map<ProcessId, std::vector<ProcessRow*>> children;  // youngest first
  for (const ProcessRow& row : rows) children[row.status.process];
  std::vector<Visit> stack;
  for (ProcessRow& row : rows) {
    const auto parent = children.find(row.status.parent);
    if (parent != children.end()) {
      parent->second.push_back(&row);
    } else {
      stack.push_back({&row});
    }
  }
  std::vector<ProcessRow> ordered;
  while (!stack.empty()) {
    auto [row, depth, stem, last] = std::move(stack.back());
    stack.pop_back();
    if (depth != 0) row->branch = stem + (last ? "`- " : "|- ");
    if (depth > kMaxDrawnDepth) row->branch += fmt::format("(depth {}) ", depth);
    if (depth != 0 && depth < kMaxDrawnDepth) stem += last ? "   " : "|  ";
    const std::vector<ProcessRow*> own = std::move(children[row->status.process]);
    for (ProcessRow* child : own) stack.push_back({child, depth + 1, stem, child == own.front()});
    ordered.push_back(std::move(*row));
  }
  return ordered;
}

std::string show_tree(const std::vector<ProcessRow>& rows, const Format& format) {
  std::string lines;
  Table table({">WATCH", ">PID", ">TRACER", ">EVENTS", ">OPEN", ">LOST", ">VIOL", ">INC", "COMMAND"});
  for (const ProcessRow& row : rows) {
    if (format.json) {
      lines += process_json(row);
      continue;
    }
    table.add({count_cell(row.status.watch),
               count_cell(row.status.pid),
               count_cell(row.status.tracer),
               count_cell(row.status.events),
               count_cell(row.status.obligations),
               count_cell(row.status.lost, Colour::kRed),
               count_cell(row.violations, Colour::kRed),
               count_cell(row.inconclusive, Colour::kYellow),
               {row.branch + command_text(row.status.program.get())}});
  }
  return format.json ? lines : table.render(format.style);
}

std::string show_tracers(const std::vector<TracerStatus>& tracers, const std::vector<ProcessRow>& rows,
                         const Format& format) {
  const PidOf pids = pids_of(rows);
  std::string lines;
  Table table({">TRACER", ">WATCH", "MODE", ">TRACED", ">ROUTES", "NEXT HOPS"});
  for (const TracerStatus& tracer : tracers) {
    lines += tracer_json(tracer, pids);
    table.add({count_cell(tracer.id),
               count_cell(tracer.watch),
               {mode_of(tracer)},
               count_cell(tracer.traced),
               count_cell(tracer.routes),
               {routes_text(tracer, pids)}});
  }
  return format.json ? lines : table.render(format.style);
}

std::string describe_tracer(const TracerStatus& tracer, const std::vector<ProcessRow>& rows) {
  const std::string routes = routes_text(tracer, pids_of(rows));
  return fmt::format("{} mode, {} traced, {}{}{}", mode_of(tracer),
                     counted(tracer.traced, "process", "processes"),
                     counted(tracer.routes, "route", "routes"), routes.empty() ? "" : ": ", routes);
}

}  // namespace riarc::cli
