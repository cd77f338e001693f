#include "client/command_line/options.h"

#include <fmt/format.h>
#include <sys/types.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <memory>
#include <system_error>
#include <utility>

#include "base/suggest.h"
#include "base/text.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

struct LaunchUsage : CLI::Formatter {
  std::string make_usage(const CLI::App* app, std::string /*name*/) const override {
    return fmt::format("Usage: riarc {0} [OPTIONS] -- COMMAND...\n       riarc {0} [OPTIONS] --pid N\n",
                       app->get_name());
  }
};

bool has_attach_target(const CLI::App& command) {
  return std::ranges::any_of(std::array{"--pid", "--unit", "--cgroup"}, [&](const char* name) {
    const CLI::Option* option = command.get_option_no_throw(name);
    return option != nullptr && !option->empty();
  });
}

}  // namespace

CLI::Validator whole_number(std::uint64_t least, std::uint64_t most) {
  const auto check = [least, most](std::string& text) {
    std::uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error == std::errc{} && *end == '\0' && value >= least && value <= most) {
      text = std::to_string(value);
      return std::string();
    }
    const bool open = most == std::numeric_limits<std::int64_t>::max();
    return fmt::format("{} is not a whole number from {} {}", quote(text), least,
                       open ? "up" : fmt::format("to {}", most));
  };
  return {check, ""};
}

CLI::Validator not_empty() {
  return {[](const std::string& text) { return text.empty() ? "the value is empty" : ""; }, ""};
}

void add_json(CLI::App& command, bool& json) {
  command.add_flag("--json", json, "Write JSON Lines");
}

CLI::Option* add_pid(CLI::App& command, Pid& pid, const char* meaning) {
  return command.add_option("--pid", pid, meaning)
      ->transform(whole_number(1, std::numeric_limits<pid_t>::max()))
      ->option_text("N");
}

void add_id(CLI::App& command, std::uint64_t& id, const char* name, const char* meaning) {
  command.add_option(name, id, meaning)->required()->transform(whole_number(1))->option_text(" ");
}

void add_output(CLI::App& command, std::string& path, const std::string& stream) {
  command.add_option("-o,--output", path, "Write to this file instead of " + stream)
      ->check(not_empty())
      ->option_text("FILE");
}

CLI::Option* add_with(CLI::App& command, KindSet& kinds, const char* verb) {
  const std::string all = fmt::format("{}", fmt::join(with_words(), ", "));
  const auto check = [all](const std::string& word) {
    if (!kinds_asked_with(word).empty()) return std::string();
    return fmt::format("{} is not known; {}", quote(word),
                       suggest(word, with_words(), "the choices are: " + all));
  };
  const auto add = [&kinds](const std::vector<std::string>& words) {
    for (const std::string& word : words) kinds |= kinds_asked_with(word);
  };
  return command
      .add_option_function<std::vector<std::string>>("--with", add,
                                                     fmt::format("{} these events too: {}", verb, all))
      ->delimiter(',')
      ->allow_extra_args(false)
      ->check(CLI::Validator(check, ""))
      ->option_text("LIST");
}

void add_engine_options(CLI::App& command, EngineOptions& engine, ReportOptions& report,
                        const std::string& stream) {
  add_json(command, report.json);
  add_output(command, report.output, stream);
  command.add_option("--threads", engine.threads, "Tracer threads (default: one per CPU, at most 8)")
      ->transform(whole_number(1, kMaxThreads))
      ->option_text("N");
}

void add_monitor_files(CLI::App& command, std::vector<std::string>& monitors) {
  command
      .add_option("-m,--monitor", monitors,
                  "A monitor file or a ready monitor's name, with any :KEY=VALUE,...; may be repeated")
      ->allow_extra_args(false)
      ->option_text("FILE");
}

void add_monitor_options(CLI::App& command, std::vector<std::string>& monitors, ReportOptions& report) {
  add_monitor_files(command, monitors);
  command.add_flag("--all", report.all, "List satisfied rules too, and each verdict of a stop");
  command.add_flag("--strict", report.strict,
                   "Exit with 121 if a monitor selected nothing, or a rule was never exercised");
  command.add_option("--junit", report.junit, "Also write the rules as tests, in JUnit XML")
      ->check(not_empty())
      ->option_text("FILE");
}

void add_trace_operand(Subcommand& command, std::string& path) {
  const CLI::Option* before_dashes =
      command.app.add_option("TRACE", path, "A recording or JSON Lines; - is standard input")
          ->option_text(" ");
  command.take_operands = [&path, before_dashes](const std::vector<std::string>& words) {
    if (before_dashes->count() + words.size() != 1)
      throw CLI::ValidationError("give one trace: a recording, or JSON Lines");
    if (!words.empty()) path = words.front();
  };
}

void add_launch_operands(Subcommand& command, std::vector<std::string>& argv) {
  command.app.prefix_command()->formatter(std::make_shared<LaunchUsage>());
  command.take_operands = [&app = command.app, &argv](std::vector<std::string> words) {
    if (has_attach_target(app)) {
      if (!words.empty()) throw CLI::ValidationError("give either a command or what to attach to, not both");
    } else if (words.empty()) {
      throw CLI::ValidationError(
          fmt::format("no command to launch: write `riarc {} -- COMMAND...`", app.get_name()));
    }
    argv = std::move(words);
  };
}

}  // namespace riarc::cli
