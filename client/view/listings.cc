#include "client/view/listings.h"

#include "client/view/counters.h"
#include "client/view/decode.h"
#include "client/view/json.h"
#include "client/view/times.h"

namespace riarc::cli {

std::string show_status(const v1::Status& status, const Format& format) {
  const Counters counters = decode(status.counters());
  if (format.json) {
    Json json;
    json.open('{').field("version", status.version()).field("pid", status.pid());
    json.field("started", rfc3339(status.started_unix_ns()));
    json.field("watches", status.watches()).field("monitors", status.monitors());
    for (const auto& [name, member] : kCounters) json.field(name, counters.*member);
    return std::string(json.close('}').line());
  }
  Table table({"", ">"});
  table.add({{"watches"}, count_cell(status.watches())});
  table.add({{"monitors"}, count_cell(status.monitors())});
  for (const auto& [name, member] : kCounters) table.add({{std::string(name)}, count_cell(counters.*member)});
  return fmt::format("riarcd {}, pid {}, up since {}\n{}", printable(status.version()), status.pid(),
                     local_time(status.started_unix_ns()), table.render(format.style));
}

std::string show_watches(const std::vector<v1::Watch>& watches, const Format& format) {
  std::string lines;
  Json json;
  Table table({">ID", ">PID", "STARTED", ">PROCESSES", ">EVENTS", ">LOST", "TARGET"});
  for (const v1::Watch& watch : watches) {
    json.open('{').field("id", watch.id()).field("pid", watch.pid()).field("label", watch.label());
    json.field("started", rfc3339(watch.started_unix_ns())).field("processes_live", watch.processes_live());
    lines += json.field("events", watch.events()).field("lost", watch.lost()).close('}').line();
    table.add({count_cell(watch.id()),
               watch.pid() != 0 ? count_cell(watch.pid()) : Cell{"-"},
               {local_time(watch.started_unix_ns())},
               count_cell(watch.processes_live()),
               count_cell(watch.events()),
               count_cell(watch.lost(), Colour::kRed),
               {printable(watch.label())}});
  }
  return format.json ? lines : table.render(format.style);
}

std::string show_monitors(const std::vector<v1::Monitor>& monitors, const Format& format) {
  std::string lines;
  Json json;
  Table table({"MONITOR", "RULE", ">VIOLATED", ">INCONCLUSIVE", ">SATISFIED", "SCOPE"});
  for (const v1::Monitor& monitor : monitors) {
    json.open('{')
        .field("name", monitor.name())
        .field("file", monitor.file())
        .field("scope", monitor.scope());
    json.key("rules").open('[');
    std::string scope = printable(monitor.scope());
    for (const v1::Monitor::Rule& rule : monitor.rules()) {
      json.open('{').field("name", rule.name()).field("violated", rule.violated());
      json.field("satisfied", rule.satisfied()).field("inconclusive", rule.inconclusive()).close('}');
      table.add({{printable(monitor.name())},
                 {printable(rule.name())},
                 count_cell(rule.violated(), Colour::kRed),
                 count_cell(rule.inconclusive(), Colour::kYellow),
                 count_cell(rule.satisfied(), Colour::kGreen),
                 {std::exchange(scope, "")}});
    }
    if (monitor.rules().empty()) table.add({{printable(monitor.name())}, {}, {}, {}, {}, {scope}});
    lines += json.close(']').close('}').line();
  }
  return format.json ? lines : table.render(format.style);
}

std::string show_tracers(const std::vector<v1::Tracer>& tracers, const Format& format) {
  std::string lines;
  Json json;
  Table table({">TRACER", ">WATCH", "MODE", ">TRACED", ">ROUTES"});
  for (const v1::Tracer& tracer : tracers) {
    const std::string mode = tracer.priority() ? "priority" : "direct";
    json.open('{').field("tracer", tracer.id()).field("watch", tracer.watch()).field("mode", mode);
    lines += json.field("traced", tracer.traced()).field("routes", tracer.routes()).close('}').line();
    table.add({count_cell(tracer.id()),
               count_cell(tracer.watch()),
               {mode},
               count_cell(tracer.traced()),
               count_cell(tracer.routes())});
  }
  return format.json ? lines : table.render(format.style);
}

}  // namespace riarc::cli
