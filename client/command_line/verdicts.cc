// The options of `verdicts` and `explain`.
#include <CLI/CLI.hpp>
#include <cstdint>
#include <memory>
#include <string>

#include "base/text.h"
#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/commands.h"
#include "client/view/times.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

void add_verdicts(Parser& parser) {
  const auto options = std::make_shared<VerdictsOptions>();
  Subcommand& command =
      parser.add_remote("verdicts", "List violated and inconclusive rules",
                        "  riarc verdicts --since 10m --monitor web_workers\n"
                        "  riarc verdicts --json --follow --after 41\n"
                        "  riarc verdicts --verdict pending --pid 4711",
                        [&parser, options] { return verdicts_command(parser.remote(), *options); });
  CLI::App& app = command.app;
  app.add_flag("-f,--follow", options->follow, "Then wait for new ones");
  app.add_option("--after", options->after, "Only those after the verdict with this id")
      ->transform(whole_number(0))
      ->option_text("CURSOR");
  app.add_option("--limit", options->limit, "At most this many; go on with --after the last id")
      ->transform(whole_number(1))
      ->option_text("N");
  app.add_option("--monitor", options->monitor, "Only this monitor's")
      ->check(not_empty())
      ->option_text("NAME");
  app.add_option("--watch", options->watch, "Only this watch's")
      ->transform(whole_number(1))
      ->option_text("ID");
  app.add_flag("--all", options->all, "Give each verdict of a stop or a reload a row of its own");
  const auto set_outcome = [options](const std::string& name) { options->outcome = parse_outcome(name); };
  app.add_option_function<std::string>("--verdict", set_outcome,
                                       "violated, inconclusive, satisfied (the latest) or pending")
      ->check(CLI::IsMember({"violated", "inconclusive", "satisfied", "pending"}))
      ->option_text("V");
  add_pid(app, options->pid, "Only this process's");
  const auto set_since = [options](const std::string& text) {
    options->since_unix_ns = parse_time(text, now_unix_ns());
    if (options->since_unix_ns) return;
    throw CLI::ValidationError(
        "--since", quote(text) + " is not a time such as 10m, 2026-03-01 or 2026-03-01T09:30:00Z");
  };
  app.add_option_function<std::string>("--since", set_since,
                                       "Not before this time: 10m, 2h, \"2026-03-01 09:30\"")
      ->option_text("TIME");
}

void add_explain(Parser& parser) {
  const auto id = std::make_shared<std::uint64_t>(0);
  Subcommand& explain = parser.add_remote("explain", "Show all that led to a verdict", "  riarc explain 42",
                                          [&parser, id] { return explain_command(parser.remote(), *id); });
  add_id(explain.app, *id, "VERDICT_ID", "As `riarc verdicts` shows it");
}

}  // namespace

void add_verdict_commands(Parser& parser) {
  add_verdicts(parser);
  add_explain(parser);
}

}  // namespace riarc::cli
