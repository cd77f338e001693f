// The options of `run`, `trace` and `requests`.
#include <CLI/CLI.hpp>
#include <memory>
#include <string>

#include "base/text.h"
#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/commands.h"
#include "client/view/times.h"
#include "engine/buffer_size.h"
#include "engine/engine.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

struct RequestsUsage : CLI::Formatter {
  std::string make_usage(const CLI::App* /*app*/, std::string /*name*/) const override {
    return "Usage: riarc requests [OPTIONS] TRACE\n"
           "       riarc requests [OPTIONS] -- COMMAND...\n"
           "       riarc requests [OPTIONS] --pid N\n";
  }
};

void add_tracing_options(CLI::App& app, LiveOptions& live) {
  app.add_option("--record", live.record, "Also write a recording, for `riarc replay` and `riarc events`")
      ->check(not_empty())
      ->option_text("FILE");
  app.add_option_function<std::string>(
         "--user", [&live](const std::string& name) { live.user = name; }, "Launch the command as this user")
      ->option_text("NAME");
  add_pid(app, live.pid, "Attach to this running process and its descendants instead")->excludes("--user");
  const auto set_window = [&live](const std::string& text) {
    live.window_ns = parse_duration(text).value_or(0);
    if (live.window_ns == 0)
      throw CLI::ValidationError("--for", quote(text) + " is not a time from 1ms to 365d, such as 30s or 5m");
  };
  app.add_option_function<std::string>("--for", set_window,
                                       "Stop after this time, and leave the processes running")
      ->option_text("TIME");
  app.add_flag_callback(
      "--tls", [&live] { live.report.with |= kClearTextKinds; }, kTlsHelp);
  app.add_option("--buffer", live.engine.buffer_bytes, "Budget for all rings, 16K to 4G (default 64M)")
      ->transform(CLI::Validator(buffer_size_to_digits, ""))
      ->option_text("SIZE");
}

void add_live_options(Subcommand& command, LiveOptions& live) {
  command.passes_status = true;
  add_launch_operands(command, live.command);
  add_engine_options(command.app, live.engine, live.report, "standard error");
  add_tracing_options(command.app, live);
}

void add_run(Parser& parser) {
  const auto live = std::make_shared<LiveOptions>();
  const auto options = std::make_shared<RunOptions>();
  Subcommand& run =
      parser.add(kLocalGroup, "run", "Launch a command and check its process tree against monitors",
                 "  riarc run -m rules.riarc -- make -j4\n"
                 "  riarc run --for 30s -m http-answered --pid \"$(cat /run/nginx.pid)\"\n"
                 "  riarc run --record build.rec --payload 64 -- make -j4\n"
                 "  sudo riarc run -m rules.riarc --user \"$USER\" --json -o verdicts.jsonl -- ./tests\n\n"
                 "Exit status: 120 if a rule was violated, else 121 if one was inconclusive, else the\n"
                 "command's own. 125 if riarc failed; 126 or 127 if the command could not be run.",
                 [live, options] { return run_command(*live, *options); });
  add_monitor_options(run.app, options->monitors, live->report);
  run.app.add_flag("--stop-on-violation", options->stop_on_violation,
                   "Kill the whole tree at the first violation");
  add_live_options(run, *live);
  run.app.add_option("--payload", options->payload_bytes, "Bytes to record of each message (default 1024)")
      ->transform(whole_number(0, kMaxPayloadBytes))
      ->needs("--record")
      ->option_text("BYTES");
  add_with(run.app, live->report.with, "Record")->needs("--record");
}

void add_trace(Parser& parser) {
  const auto live = std::make_shared<LiveOptions>();
  const auto options = std::make_shared<TraceOptions>();
  Subcommand& trace =
      parser.add(kLocalGroup, "trace", "Launch a command and show the events of its process tree",
                 "  riarc trace -- sh -c 'seq 3 | wc -l'\n"
                 "  riarc trace --json --payload 256 -o events.jsonl -- ./server",
                 [live, options] { return trace_command(*live, *options); });
  trace.app
      .add_option("--payload", options->payload_bytes,
                  "Bytes to keep of each message (default 32; with --json and requests or TLS, 16384)")
      ->transform(whole_number(0, kMaxPayloadBytes))
      ->option_text("BYTES");
  const auto set_placement = [options](const std::string& how) {
    options->placement = how == "one" ? Placement::kOne : Placement::kEach;
  };
  trace.app
      .add_option_function<std::string>("--tracers", set_placement,
                                        "A tracer for each process (default), or one for all")
      ->check(CLI::IsMember({"each", "one"}))
      ->option_text("each|one");
  add_with(trace.app, live->report.with, "Show");
  add_live_options(trace, *live);
}

void add_requests(Parser& parser) {
  const auto live = std::make_shared<LiveOptions>();
  const auto trace = std::make_shared<std::string>();
  Subcommand& requests = parser.add(
      kLocalGroup, "requests", "Show each request with its status and latency, and those never answered",
      "  riarc requests -- curl -s http://localhost:8080/\n"
      "  riarc requests --for 30s --pid \"$(cat /run/nginx.pid)\"\n"
      "  riarc requests --json web.rec | jq 'select(.failed)'\n\n"
      "The output for a TRACE goes to standard output, and otherwise to standard error.",
      [live, trace] {
        return trace->empty() ? live_requests_command(*live) : requests_command(*trace, live->report);
      });
  requests.passes_status = true;
  CLI::App& app = *requests.app.formatter(std::make_shared<RequestsUsage>());
  add_json(app, live->report.json);
  add_output(app, live->report.output, "the standard stream");
  add_tracing_options(app, *live);
  app.add_option("TRACE", *trace, "A recording or JSON Lines; - is standard input")
      ->check(not_empty())
      ->option_text(" ");
  requests.take_operands = [&requests, live, trace](std::vector<std::string> words) {
    requests.passes_status = trace->empty();
    if ((trace->empty() ? 0 : 1) + (words.empty() ? 0 : 1) + (live->pid == 0 ? 0 : 1) != 1)
      throw CLI::ValidationError("give one of these: a trace, `-- COMMAND...`, or `--pid N`");
    for (const std::string name : {"--record", "--user", "--for", "--tls", "--buffer"}) {
      if (!trace->empty() && requests.app.count(name) != 0)
        throw CLI::ValidationError(name + " is not for a trace. To launch a command, write `--` before it");
    }
    live->command = std::move(words);
  };
}

}  // namespace

void add_live_commands(Parser& parser) {
  add_run(parser);
  add_trace(parser);
  add_requests(parser);
}

}  // namespace riarc::cli
