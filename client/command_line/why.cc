// The options of `why`.
#include "client/commands/why.h"

#include <CLI/CLI.hpp>
#include <memory>

#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"

namespace riarc::cli {

void add_why_command(Parser& parser) {
  struct Options {
    Pid pid = 0;
    bool json = false;
  };
  const auto options = std::make_shared<Options>();
  Subcommand& why = parser.add(kLocalGroup, "why", "Show what a running tree waits for, and find deadlocks",
                               "  sudo riarc why --pid \"$(pgrep -o make)\"\n"
                               "  sudo riarc why --json --pid 4711\n\n"
                               "Exit status: 120 for a deadlock, else 121 if riarc could not tell, else 0.\n"
                               "125 if riarc failed.",
                               [options] { return why_command(options->pid, options->json); });
  add_pid(why.app, options->pid, "Look at this process and its descendants")->required();
  add_json(why.app, options->json);
  why.passes_status = true;
}

}  // namespace riarc::cli
