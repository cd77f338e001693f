#include "client/command_line/parser.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "client/command_line/options.h"
#include "client/view/output.h"
#include "proto/socket.h"

namespace riarc::cli {
namespace {

Action print_action(const std::string& text) {
  return [text] {
    print(text);
    return 0;
  };
}

}  // namespace

Parser::Parser() {
  app_.set_version_flag("--version", "riarc " RIARC_VERSION);
  app_.require_subcommand(0, 1)->allow_extras(false);
  add_socket(app_);
  app_.footer(
      "Examples:\n"
      "  riarc run -m rules.riarc -- make -j4  check a build against your rules\n"
      "  riarc trace -- sh -c 'ls | wc -l'     see what a pipeline does\n"
      "  riarc verdicts --follow               hear of each violation that the daemon finds\n"
      "  riarc COMMAND --help                  a command's options");
}

Subcommand& Parser::add(const char* group, const char* name, const char* purpose, const std::string& examples,
                        Action action) {
  CLI::App& app = *app_.add_subcommand(name, purpose)->group(group)->footer("Examples:\n" + examples);
  commands_.push_back({.app = app, .action = std::move(action)});
  return commands_.back();
}

Subcommand& Parser::add_remote(const char* name, const char* purpose, const std::string& examples,
                               Action action) {
  Subcommand& command = add(kRemoteGroup, name, purpose, examples, std::move(action));
  add_json(command.app, remote_.json);
  add_socket(command.app);
  return command;
}

void Parser::add_socket(CLI::App& command) {
  command
      .add_option("--socket", remote_.socket,
                  fmt::format("riarcd's socket (default {})", proto::kDefaultSocket))
      ->option_text("PATH");
}

Action Parser::parse(const std::vector<std::string>& arguments) {
  // The launched command's words are never shown to CLI11, which would split some of them.
  const auto dashes = std::ranges::find(arguments, "--");
  std::vector<std::string> reversed(std::make_reverse_iterator(dashes), arguments.rend());
  try {
    app_.parse(reversed);
  } catch (const CLI::CallForHelp&) {
    return print_action(app_.help());
  } catch (const CLI::CallForVersion& version) {
    return print_action(std::string(version.what()) + '\n');
  }
  const Subcommand* command = chosen();
  if (command == nullptr) throw CLI::ValidationError("no command given");
  std::vector<std::string> rest = command->app.remaining();
  if (!rest.empty() && rest.front().starts_with('-'))
    throw CLI::ValidationError("unknown option " + rest.front());
  // If the launched command began before the "--", that is one of its own arguments.
  if (dashes != arguments.end()) rest.insert(rest.end(), dashes + (rest.empty() ? 1 : 0), arguments.end());
  if (command->take_operands) {
    command->take_operands(std::move(rest));
  } else if (!rest.empty()) {
    throw CLI::ExtrasError(rest);
  }
  return command->action;
}

const Subcommand* Parser::chosen() const {
  const auto found =
      std::ranges::find_if(commands_, [](const Subcommand& command) { return command.app.parsed(); });
  return found != commands_.end() ? &*found : nullptr;
}

}  // namespace riarc::cli
