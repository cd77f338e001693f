// The options of `monitors`, `reload`, `status`, `tree` and `top`.
#include <CLI/CLI.hpp>
#include <memory>
#include <string>

#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/commands.h"
#include "client/commands/views.h"

namespace riarc::cli {
namespace {

void add_monitors(Parser& parser) {
  struct Options {
    bool ready = false;
    std::string name;
  };
  const auto options = std::make_shared<Options>();
  const auto action = [&remote = parser.remote(), options] {
    return options->ready ? ready_command(options->name, remote.json) : monitors_command(remote);
  };
  Subcommand& monitors = parser.add_remote(
      "monitors", "List the daemon's monitors with their verdicts, or the ready ones",
      "  riarc monitors\n  riarc monitors --ready\n  riarc monitors --ready no-shell > mine.riarc", action);
  CLI::Option* ready =
      monitors.app.add_flag("--ready", options->ready, "List the built-in monitors instead; needs no daemon");
  monitors.app.add_option("NAME", options->name, "Print this ready monitor")->needs(ready)->option_text(" ");
}

void add_tree(Parser& parser) {
  const auto tracers = std::make_shared<bool>(false);
  Subcommand& tree = parser.add_remote(
      "tree", "Show the watched processes and their tracers", "  riarc tree\n  riarc tree --tracers",
      [&parser, tracers] { return tree_command(parser.remote(), *tracers); });
  tree.app.add_flag("--tracers", *tracers, "List the tracers instead, with their modes and routes");
}

void add_top(Parser& parser) {
  Subcommand& top = parser.add(
      kRemoteGroup, "top", "Show the watched processes and the latest verdicts, live",
      "  riarc top\n\nKeys: arrows select, Tab changes the list, Enter explains, s sorts, q quits.",
      [&parser] { return top_command(parser.remote()); });
  parser.add_socket(top.app);
}

}  // namespace

void add_status_commands(Parser& parser) {
  add_monitors(parser);
  parser.add_remote("reload", "Have the daemon read its monitors again: all of them load, or nothing changes",
                    "  riarc reload", [&parser] { return reload_command(parser.remote()); });
  parser.add_remote("status", "Show the daemon's counters", "  riarc status --json | jq .lost",
                    [&parser] { return status_command(parser.remote()); });
  add_tree(parser);
  add_top(parser);
}

}  // namespace riarc::cli
