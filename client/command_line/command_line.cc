#include "client/command_line/command_line.h"

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <memory>

#include "base/error.h"
#include "base/text.h"
#include "client/command_line/definitions.h"
#include "client/command_line/parser.h"
#include "client/launch/executable.h"

namespace riarc::cli {
namespace {

constexpr int kExitUsage = 2;
// For the commands that pass on another program's status, where 1 and 2 would be ambiguous.
constexpr int kExitOwnFailure = 125;

}  // namespace

Invocation parse_command_line(const std::vector<std::string>& arguments) {
  const auto parser = std::make_shared<Parser>();
  add_live_commands(*parser);
  add_offline_commands(*parser);
  add_picture_commands(*parser);
  add_why_command(*parser);
  add_inspect_commands(*parser);
  add_watch_commands(*parser);
  add_status_commands(*parser);
  add_verdict_commands(*parser);

  Action action;
  std::string mistake;
  try {
    action = parser->parse(arguments);
  } catch (const CLI::ParseError& error) {
    mistake = printable(error.what());
  }
  const Subcommand* command = parser->chosen();
  const bool passes_status = command != nullptr && command->passes_status;
  if (!action) {
    const std::string name = command != nullptr ? command->app.get_name() + ' ' : "";
    throw ExitError(passes_status ? kExitOwnFailure : kExitUsage,
                    Error(mistake, fmt::format("See `riarc {}--help`.", name)));
  }
  return {[parser, action] { return action(); }, passes_status ? kExitOwnFailure : 1};
}

}  // namespace riarc::cli
