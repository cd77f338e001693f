#include "client/view/listings.h"

#include <fmt/format.h>

#include "base/text.h"
#include "client/view/counters.h"
#include "client/view/decode.h"
#include "client/view/json.h"
#include "client/view/times.h"

namespace riarc::cli {
namespace {

void text_or_null(Json& json, std::string_view name, const std::string& text) {
  text.empty() ? json.key(name).null() : json.field(name, text);
}

std::string troubles(const v1::Status& status, const Style& style) {
  std::string lines;
  const auto warn = [&](bool applies, const std::string& text) {
    if (applies) lines += fmt::format("{} {}\n", style.paint(Colour::kYellow, "warning:"), printable(text));
  };
  const v1::Status::Store& store = status.store();
  warn(!store.fault().empty(),
       fmt::format("verdicts cannot be stored ({}); waiting in memory: {}", store.fault(), store.queued()));
  warn(store.dropped() != 0, fmt::format("verdicts dropped for lack of room: {}", store.dropped()));
  warn(!store.set_aside().empty(), "a damaged store was set aside as " + store.set_aside());
  warn(!status.reload_fault().empty(), "the last reload changed nothing: " + status.reload_fault());
  warn(status.watches_waiting() != 0,
       fmt::format("watches that cannot start yet: {}; see `riarc watches`", status.watches_waiting()));
  return lines;
}

}  // namespace

std::string show_status(const v1::Status& status, const Format& format) {
  const Counters counters = decode(status.counters());
  if (format.json) {
    Json json;
    json.open('{').field("version", status.version()).field("pid", status.pid());
    json.field("started", rfc3339(status.started_unix_ns()));
    json.field("watches", status.watches()).field("monitors", status.monitors());
    for (const auto& [name, member] : kCounters) json.field(name, counters.*member);
    json.field("lag_ns", status.lag_ns()).field("interruptions", status.interruptions());
    json.field("watches_waiting", status.watches_waiting());
    text_or_null(json, "reload_fault", status.reload_fault());
    text_or_null(json, "metrics", status.metrics());
    const v1::Status::Store& store = status.store();
    json.key("store").open('{').field("last_id", store.last_id());
    json.field("queued", store.queued()).field("dropped", store.dropped());
    text_or_null(json, "fault", store.fault());
    text_or_null(json, "set_aside", store.set_aside());
    return std::string(json.close('}').close('}').line());
  }
  Table table({"", ">"});
  table.add({{"watches"}, count_cell(status.watches())});
  table.add({{"monitors"}, count_cell(status.monitors())});
  for (const auto& [name, member] : kCounters) table.add({{std::string(name)}, count_cell(counters.*member)});
  table.add({{"lag_ms"}, count_cell(status.lag_ns() / 1'000'000)});
  table.add({{"interruptions"}, count_cell(status.interruptions())});
  return fmt::format("riarcd {}, pid {}, up since {}\n{}{}", printable(status.version()), status.pid(),
                     local_time(status.started_unix_ns()), troubles(status, format.style),
                     table.render(format.style));
}

std::string show_watches(const std::vector<v1::Watch>& watches, const Format& format) {
  std::string lines;
  Json json;
  Table table({">ID", ">PID", "STARTED", ">PROCESSES", ">EVENTS", ">LOST", "TARGET"});
  for (const v1::Watch& watch : watches) {
    json.open('{').field("id", watch.id()).field("pid", watch.pid()).field("label", watch.label());
    json.field("started", rfc3339(watch.started_unix_ns())).field("processes_live", watch.processes_live());
    json.field("events", watch.events()).field("lost", watch.lost()).field("configured", watch.configured());
    text_or_null(json, "waiting", watch.waiting());
    const std::vector<std::string> monitors(watch.monitors().begin(), watch.monitors().end());
    json.field("monitors", monitors).field("tls", watch.tls());
    lines += json.close('}').line();
    std::string note = monitors.empty() ? "" : fmt::format(" with {}", fmt::join(monitors, ", "));
    if (watch.tls()) note += " (reads TLS)";
    if (!watch.waiting().empty()) note += " (waiting: " + watch.waiting() + ')';
    table.add({watch.id() != 0 ? count_cell(watch.id()) : Cell{"-"},
               watch.pid() != 0 ? count_cell(watch.pid()) : Cell{"-"},
               {local_time(watch.started_unix_ns())},
               count_cell(watch.processes_live()),
               count_cell(watch.events()),
               count_cell(watch.lost(), Colour::kRed),
               {printable(watch.label() + note)}});
  }
  return format.json ? lines : table.render(format.style);
}

std::string show_monitors(const std::vector<v1::Monitor>& monitors, const Format& format) {
  std::string lines;
  Json json;
  Table table({"MONITOR", "RULE", ">VIOLATIONS", ">INCONCLUSIVE", ">SATISFIED", ">CHECKED", "SCOPE"});
  for (const v1::Monitor& monitor : monitors) {
    json.open('{')
        .field("name", monitor.name())
        .field("file", monitor.file())
        .field("scope", monitor.scope());
    if (monitor.watch() != 0) json.field("watch", monitor.watch());
    json.key("rules").open('[');
    std::string scope = printable(monitor.scope());
    if (monitor.watch() != 0) scope += fmt::format(", in watch {}", monitor.watch());
    for (const v1::Monitor::Rule& rule : monitor.rules()) {
      json.open('{').field("name", rule.name()).field("violated", rule.violated());
      json.field("satisfied", rule.satisfied()).field("inconclusive", rule.inconclusive());
      json.field("violations", rule.violations()).field("checked", rule.checked()).close('}');
      table.add({{printable(monitor.name())},
                 {printable(rule.name())},
                 count_cell(std::max(rule.violations(), rule.violated()), Colour::kRed),
                 count_cell(rule.inconclusive(), Colour::kYellow),
                 count_cell(rule.satisfied(), Colour::kGreen),
                 count_cell(rule.checked()),
                 {std::exchange(scope, "")}});
    }
    if (monitor.rules().empty()) table.add({{printable(monitor.name())}, {}, {}, {}, {}, {}, {scope}});
    lines += json.close(']').close('}').line();
  }
  return format.json ? lines : table.render(format.style);
}

}  // namespace riarc::cli
