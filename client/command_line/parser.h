// Holds riarc's commands, and finds the one that the arguments ask for. Each command declares its own options
// and action (see definitions.h), so the parser knows no command by name.
#pragma once

#include <CLI/CLI.hpp>
#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "client/commands/commands.h"

namespace riarc::cli {

// The headings under which `riarc --help` lists the commands.
inline constexpr const char* kLocalGroup = "Commands that need no daemon";
inline constexpr const char* kRemoteGroup = "Commands that talk to riarcd";

// Does what a command is for, and returns the exit status. It keeps the command's option values alive.
using Action = std::function<int()>;

struct Subcommand {
  CLI::App& app;
  Action action;
  // Gets the words that no option took, which includes all those after "--". Throws CLI::ParseError if they
  // do not suit the command. If this is not set, the command takes no such words.
  std::function<void(std::vector<std::string>)> take_operands;
  // The command's exit status tells of verdicts or of another program, so its own failures exit with 125.
  bool passes_status = false;
};

class Parser {
 public:
  Parser();

  // Adds a command. The help lists commands in the order in which they were added.
  Subcommand& add(const char* group, const char* name, const char* purpose, const std::string& examples,
                  Action action);
  // Adds a command that talks to riarcd and has the options --json and --socket.
  Subcommand& add_remote(const char* name, const char* purpose, const std::string& examples, Action action);
  void add_socket(CLI::App& command);
  // The values of those two options. They are kept here because --socket may also come before the command.
  const RemoteOptions& remote() const { return remote_; }

  // Returns what to do, which is valid for as long as the parser is. Throws CLI::ParseError.
  Action parse(const std::vector<std::string>& arguments);
  // The command that the arguments named, even if parsing failed after that. Null if there was none.
  const Subcommand* chosen() const;

 private:
  CLI::App app_{"Checks running process trees against rules.", "riarc"};
  std::deque<Subcommand> commands_;
  RemoteOptions remote_;
};

}  // namespace riarc::cli
