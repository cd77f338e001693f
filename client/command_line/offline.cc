// The options of `replay` and `events`.
#include <memory>
#include <string>
#include <vector>

#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/commands.h"
#include "client/view/report.h"
#include "engine/engine.h"

namespace riarc::cli {
namespace {

void add_replay(Parser& parser) {
  struct Options {
    std::string trace;
    std::vector<std::string> monitors;
    EngineOptions engine;
    ReportOptions report;
  };
  const auto options = std::make_shared<Options>();
  Subcommand& replay =
      parser.add(kLocalGroup, "replay", "Check a recording, or JSON Lines of events, against monitors",
                 "  riarc replay -m rules.riarc build.rec\n"
                 "  riarc replay -m rules.riarc --json --all typed.jsonl | jq .verdict\n\n"
                 "Exit status: 120 if a rule was violated, else 121 if one was inconclusive, else 0.\n"
                 "125 if riarc failed or the trace is faulty.",
                 [options] {
                   return replay_command(options->trace, options->monitors, options->engine, options->report);
                 });
  replay.passes_status = true;
  add_monitor_options(replay.app, options->monitors, options->report);
  add_engine_options(replay.app, options->engine, options->report, "standard output");
  add_trace_operand(replay, options->trace);
}

void add_events(Parser& parser) {
  struct Options {
    std::string trace;
    bool json = false;
    KindSet with;
  };
  const auto options = std::make_shared<Options>();
  Subcommand& events =
      parser.add(kLocalGroup, "events", "Show the events of a recording, or of JSON Lines",
                 "  riarc events build.rec | less\n"
                 "  riarc events --json build.rec | jq 'select(.kind == \"exec\") | .argv'",
                 [options] { return events_command(options->trace, options->json, options->with); });
  add_json(events.app, options->json);
  add_with(events.app, options->with, "Show");
  add_trace_operand(events, options->trace);
}

}  // namespace

void add_offline_commands(Parser& parser) {
  add_replay(parser);
  add_events(parser);
}

}  // namespace riarc::cli
