// The options of `check` and `doctor`.
#include <CLI/CLI.hpp>
#include <memory>
#include <string>
#include <vector>

#include "client/command_line/definitions.h"
#include "client/command_line/options.h"
#include "client/command_line/parser.h"
#include "client/commands/commands.h"

namespace riarc::cli {
namespace {

void add_check(Parser& parser) {
  const auto files = std::make_shared<std::vector<std::string>>();
  Subcommand& check =
      parser.add(kLocalGroup, "check", "Check monitor files without running anything",
                 "  riarc check rules.riarc monitors/*.riarc", [files] { return check_command(*files); });
  check.app.add_option("FILE", *files, "Monitor files, checked together")->option_text("...");
  check.take_operands = [files](const std::vector<std::string>& words) {
    files->insert(files->end(), words.begin(), words.end());
    if (files->empty()) throw CLI::ValidationError("no monitor file given");
  };
}

void add_doctor(Parser& parser) {
  const auto json = std::make_shared<bool>(false);
  Subcommand& doctor = parser.add(kLocalGroup, "doctor", "See whether this machine and this user can trace",
                                  "  sudo riarc doctor", [json] { return doctor_command(*json); });
  add_json(doctor.app, *json);
}

}  // namespace

void add_inspect_commands(Parser& parser) {
  add_check(parser);
  add_doctor(parser);
}

}  // namespace riarc::cli
