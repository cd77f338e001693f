// The options of `graph`, `report` and `export`.
#include <CLI/CLI.hpp>
#include <memory>
#include <string>

#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/views.h"

namespace riarc::cli {

void add_picture_commands(Parser& parser) {
  const auto options = std::make_shared<PictureOptions>();
  const auto add_picture = [&](const char* name, const char* purpose, const std::string& examples,
                               int (*draw)(const PictureOptions&)) -> CLI::App& {
    Subcommand& command =
        parser.add(kLocalGroup, name, purpose, examples, [options, draw] { return draw(*options); });
    add_output(command.app, options->output, "standard output");
    add_trace_operand(command, options->trace);
    return command.app;
  };

  CLI::App& graph = add_picture("graph", "Show which process of a trace sent how much to which",
                                "  riarc graph build.rec\n"
                                "  riarc graph --fold --format dot build.rec | dot -Tsvg > build.svg",
                                graph_command);
  graph.add_option("--format", options->format, "The default is text")
      ->check(CLI::IsMember({"text", "dot", "json"}))
      ->option_text("text|dot|json");
  graph.add_flag("--fold", options->fold, "Make one node of like workers");

  CLI::App& report = add_picture("report", "Make one HTML page of a trace: verdicts, timeline and graph",
                                 "  riarc report -m rules.riarc -o report.html build.rec", report_command);
  add_monitor_files(report, options->monitors);

  CLI::App& exporter =
      add_picture("export", "Convert a trace for Perfetto",
                  "  riarc export --format chrome -m rules.riarc -o build.json build.rec", export_command);
  exporter.add_option("--format", options->format, "Trace-event JSON, which is the default")
      ->check(CLI::IsMember({"chrome"}))
      ->option_text("chrome");
  add_monitor_files(exporter, options->monitors);
}

}  // namespace riarc::cli
