// The options of `watch`, `unwatch` and `watches`.
#include <CLI/CLI.hpp>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/commands.h"

namespace riarc::cli {
namespace {

void add_watch(Parser& parser) {
  const auto argv = std::make_shared<std::vector<std::string>>();
  const auto target = std::make_shared<AttachOptions>();
  const auto options = std::make_shared<WatchOptions>();
  const auto action = [&parser, argv, target, options] {
    return argv->empty() ? attach_command(parser.remote(), *target, *options)
                         : watch_command(parser.remote(), *argv, *options);
  };
  Subcommand& watch =
      parser.add_remote("watch", "Have the daemon watch a service, a process or a command",
                        "  riarc watch --unit nginx -m http-answered:deadline=2s -m web.riarc\n"
                        "  riarc watch --pid \"$(cat /run/nginx.pid)\"\n"
                        "  riarc watch -- nginx -g 'daemon off;'    becomes the command",
                        action);
  add_launch_operands(watch, *argv);
  add_monitor_files(watch.app, options->monitors);
  watch.app.add_flag("--tls", options->tls, kTlsHelp);
  add_pid(watch.app, target->pid, "A running process and its descendants");
  watch.app.add_option("--unit", target->unit, "A systemd unit, also after it restarts")
      ->check(not_empty())
      ->excludes("--pid")
      ->option_text("NAME");
  watch.app
      .add_option("--cgroup", target->cgroup, "A cgroup v2 subtree, with the processes that enter it later")
      ->check(not_empty())
      ->excludes("--pid", "--unit")
      ->option_text("PATH");
}

void add_unwatch(Parser& parser) {
  const auto id = std::make_shared<std::uint64_t>(0);
  Subcommand& unwatch =
      parser.add(kRemoteGroup, "unwatch", "End a watch; its processes run on", "  riarc unwatch 3",
                 [&parser, id] { return unwatch_command(parser.remote(), *id); });
  add_id(unwatch.app, *id, "ID", "As `riarc watches` shows it");
  parser.add_socket(unwatch.app);
}

}  // namespace

void add_watch_commands(Parser& parser) {
  add_watch(parser);
  add_unwatch(parser);
  parser.add_remote("watches", "List the watches", "  riarc watches --json | jq .id",
                    [&parser] { return watches_command(parser.remote()); });
}

}  // namespace riarc::cli
