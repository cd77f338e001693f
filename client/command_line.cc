#include "client/command_line.h"

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <limits>
#include <map>
#include <memory>

#include "base/error.h"
#include "base/text.h"
#include "client/commands/commands.h"
#include "client/commands/views.h"
#include "client/launch/executable.h"
#include "client/view/times.h"
#include "engine/buffer_size.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

constexpr int kExitUsage = 2;
// For the commands that pass on another program's status, where 1 and 2 would be ambiguous.
constexpr int kExitOwnFailure = 125;

constexpr const char* kLocal = "Commands that need no daemon";
constexpr const char* kRemote = "Commands that talk to riarcd";

// CLI11's own conversion takes -1 for the largest number, and 010 for eight.
CLI::Validator whole_number(std::uint64_t least,
                            std::uint64_t most = std::numeric_limits<std::int64_t>::max()) {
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

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "riarc " RIARC_VERSION);
    app_.require_subcommand(0, 1)->allow_extras(false);
    add_socket(app_);
    add_run();
    add_trace();
    add_trace_readers();
    add_pictures();
    add_inspections();
    add_watches();
    add_listings();
    add_verdicts();
    app_.footer(
        "Examples:\n"
        "  riarc run -m rules.riarc -- make -j4  check a build against your rules\n"
        "  riarc trace -- sh -c 'ls | wc -l'     see what a pipeline does\n"
        "  riarc verdicts --follow               hear of each violation that the daemon finds\n"
        "  riarc COMMAND --help                  a command's options");
  }

  // Returns what to do. Throws CLI::ParseError.
  std::function<int()> parse(const std::vector<std::string>& arguments) {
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
    const CLI::App* command = chosen();
    if (command == nullptr) throw CLI::ValidationError("no command given");
    std::vector<std::string> rest = command->remaining();
    if (!rest.empty() && rest.front().starts_with('-'))
      throw CLI::ValidationError("unknown option " + rest.front());
    if (dashes != arguments.end()) rest.insert(rest.end(), dashes + (rest.empty() ? 1 : 0), arguments.end());
    if (command->get_name() == "check") {
      files_.insert(files_.end(), rest.begin(), rest.end());
      if (files_.empty()) throw CLI::ValidationError("no monitor file given");
    } else if (command->get_option_no_throw("TRACE") != nullptr) {
      files_.insert(files_.end(), rest.begin(), rest.end());
      if (files_.size() != 1) throw CLI::ValidationError("give one trace: a recording, or JSON Lines");
    } else if (!command->get_prefix_command()) {
      if (!rest.empty()) throw CLI::ExtrasError(rest);
    } else if (has_target(*command)) {
      if (!rest.empty()) throw CLI::ValidationError("give either a command or what to attach to, not both");
    } else if (rest.empty()) {
      throw CLI::ValidationError(
          fmt::format("no command to launch: write `riarc {} -- COMMAND...`", command->get_name()));
    }
    live_.command = std::move(rest);
    return actions_.at(command);
  }

  // The command, as far as parsing got.
  const CLI::App* chosen() const {
    const auto found =
        std::ranges::find_if(actions_, [](const auto& entry) { return entry.first->parsed(); });
    return found != actions_.end() ? found->first : nullptr;
  }

 private:
  static bool has_target(const CLI::App& command) {
    return std::ranges::any_of(std::array{"--pid", "--unit", "--cgroup"}, [&](const char* name) {
      const CLI::Option* option = command.get_option_no_throw(name);
      return option != nullptr && !option->empty();
    });
  }

  static CLI::Option* add_pid(CLI::App& command, Pid& pid, const char* meaning) {
    return command.add_option("--pid", pid, meaning)
        ->transform(whole_number(1, std::numeric_limits<pid_t>::max()))
        ->option_text("N");
  }

  static std::function<int()> print_action(const std::string& text) {
    return [text] {
      print(text);
      return 0;
    };
  }

  CLI::App& add(const char* group, const char* name, const char* purpose, const std::string& examples,
                std::function<int()> action) {
    CLI::App& command = *app_.add_subcommand(name, purpose)->group(group)->footer("Examples:\n" + examples);
    actions_[&command] = std::move(action);
    return command;
  }

  CLI::App& add_listing(const char* name, const char* purpose, const std::string& examples,
                        std::function<int()> action) {
    CLI::App& command = add(kRemote, name, purpose, examples, std::move(action));
    command.add_flag("--json", remote_.json, "Write JSON Lines");
    add_socket(command);
    return command;
  }

  void add_socket(CLI::App& command) {
    command
        .add_option("--socket", remote_.socket,
                    fmt::format("riarcd's socket (default {})", proto::kDefaultSocket))
        ->option_text("PATH");
  }

  static void launches(CLI::App& command) {
    struct Usage : CLI::Formatter {
      std::string make_usage(const CLI::App* app, std::string /*name*/) const override {
        return fmt::format("Usage: riarc {0} [OPTIONS] -- COMMAND...\n       riarc {0} [OPTIONS] --pid N\n",
                           app->get_name());
      }
    };
    command.prefix_command()->formatter(std::make_shared<Usage>());
  }

  static void add_output(CLI::App& command, std::string& path, const std::string& stream) {
    command.add_option("-o,--output", path, "Write to this file instead of " + stream)
        ->check(not_empty())
        ->option_text("FILE");
  }

  void add_engine_options(CLI::App& command, const std::string& stream) {
    command.add_flag("--json", live_.report.json, "Write JSON Lines");
    add_output(command, live_.report.output, stream);
    command.add_option("--threads", live_.engine.threads, "Tracer threads (default: one per CPU, at most 8)")
        ->transform(whole_number(1, kMaxThreads))
        ->option_text("N");
  }

  void add_monitor_files(CLI::App& command) {
    command
        .add_option("-m,--monitor", run_.monitors,
                    "A monitor file, or a ready monitor's name; may be repeated")
        ->allow_extra_args(false)
        ->option_text("FILE");
  }

  void add_monitor_options(CLI::App& command) {
    add_monitor_files(command);
    command.add_flag("--all", live_.report.all, "List satisfied rules too");
    command.add_option("--junit", live_.report.junit, "Also write the rules as tests, in JUnit XML")
        ->check(not_empty())
        ->option_text("FILE");
  }

  void add_live_options(CLI::App& command) {
    launches(command);
    add_engine_options(command, "standard error");
    command
        .add_option("--record", live_.record, "Also write a recording, for `riarc replay` and `riarc events`")
        ->check(not_empty())
        ->option_text("FILE");
    command
        .add_option_function<std::string>(
            "--user", [this](const std::string& name) { live_.user = name; },
            "Launch the command as this user")
        ->option_text("NAME");
    add_pid(command, live_.pid, "Attach to this running process and its descendants instead")
        ->excludes("--user");
    command
        .add_option("--buffer", live_.engine.buffer_bytes, "Budget for all rings, 16K to 4G (default 64M)")
        ->transform(CLI::Validator(buffer_size_to_digits, ""))
        ->option_text("SIZE");
  }

  void add_run() {
    CLI::App& run =
        add(kLocal, "run", "Launch a command and check its process tree against monitors",
            "  riarc run -m rules.riarc -- make -j4\n"
            "  riarc run --record build.rec --payload 64 -- make -j4\n"
            "  sudo riarc run -m rules.riarc --user \"$USER\" --json -o verdicts.jsonl -- ./tests\n\n"
            "Exit status: 120 if a rule was violated, else 121 if one was inconclusive, else the\n"
            "command's own. 125 if riarc failed; 126 or 127 if the command could not be run.",
            [this] { return run_command(live_, run_); });
    add_monitor_options(run);
    run.add_flag("--stop-on-violation", run_.stop_on_violation, "Kill the whole tree at the first violation");
    add_live_options(run);
    run.add_option("--payload", run_.payload_bytes, "Bytes to record of each message (default 1024)")
        ->transform(whole_number(0, kMaxPayloadBytes))
        ->needs("--record")
        ->option_text("BYTES");
  }

  void add_trace() {
    CLI::App& trace = add(kLocal, "trace", "Launch a command and show the events of its process tree",
                          "  riarc trace -- sh -c 'seq 3 | wc -l'\n"
                          "  riarc trace --json --payload 256 -o events.jsonl -- ./server",
                          [this] { return trace_command(live_, trace_); });
    trace.add_option("--payload", trace_.payload_bytes, "Bytes to keep of each message (default 32)")
        ->transform(whole_number(0, kMaxPayloadBytes))
        ->option_text("BYTES");
    const auto place = [this](const std::string& how) {
      trace_.placement = how == "one" ? Placement::kOne : Placement::kEach;
    };
    trace
        .add_option_function<std::string>("--tracers", place,
                                          "A tracer for each process (default), or one for all")
        ->check(CLI::IsMember({"each", "one"}))
        ->option_text("each|one");
    add_live_options(trace);
  }

  void add_trace_readers() {
    CLI::App& replay =
        add(kLocal, "replay", "Check a recording, or JSON Lines of events, against monitors",
            "  riarc replay -m rules.riarc build.rec\n"
            "  riarc replay -m rules.riarc --json --all typed.jsonl | jq .verdict\n\n"
            "Exit status: 120 if a rule was violated, else 121 if one was inconclusive, else 0.\n"
            "125 if riarc failed or the trace is faulty.",
            [this] { return replay_command(files_.front(), run_.monitors, live_.engine, live_.report); });
    add_monitor_options(replay);
    add_engine_options(replay, "standard output");
    CLI::App& events = add(kLocal, "events", "Show the events of a recording, or of JSON Lines",
                           "  riarc events build.rec | less\n"
                           "  riarc events --json build.rec | jq 'select(.kind == \"exec\") | .argv'",
                           [this] { return events_command(files_.front(), live_.report.json); });
    events.add_flag("--json", live_.report.json, "Write JSON Lines");
    add_trace_file(replay);
    add_trace_file(events);
  }

  void add_trace_file(CLI::App& command) {
    command
        .add_option_function<std::string>(
            "TRACE", [this](const std::string& path) { files_ = {path}; },
            "A recording or JSON Lines; - is standard input")
        ->option_text(" ");
  }

  CLI::App& add_picture(const char* name, const char* purpose, const std::string& examples,
                        int (*draw)(const PictureOptions&)) {
    CLI::App& command = add(kLocal, name, purpose, examples, [this, draw] {
      picture_.trace = files_.front();
      picture_.monitors = run_.monitors;
      return draw(picture_);
    });
    add_output(command, picture_.output, "standard output");
    add_trace_file(command);
    return command;
  }

  void add_pictures() {
    CLI::App& graph = add_picture("graph", "Show which process of a trace sent how much to which",
                                  "  riarc graph build.rec\n"
                                  "  riarc graph --fold --format dot build.rec | dot -Tsvg > build.svg",
                                  graph_command);
    graph.add_option("--format", picture_.format, "The default is text")
        ->check(CLI::IsMember({"text", "dot", "json"}))
        ->option_text("text|dot|json");
    graph.add_flag("--fold", picture_.fold, "Make one node of like workers");
    add_monitor_files(add_picture("report", "Make one HTML page of a trace: verdicts, timeline and graph",
                                  "  riarc report -m rules.riarc -o report.html build.rec", report_command));
    CLI::App& exporter =
        add_picture("export", "Convert a trace for Perfetto",
                    "  riarc export --format chrome -m rules.riarc -o build.json build.rec", export_command);
    exporter.add_option("--format", picture_.format, "Trace-event JSON, which is the default")
        ->check(CLI::IsMember({"chrome"}))
        ->option_text("chrome");
    add_monitor_files(exporter);
  }

  void add_inspections() {
    add(kLocal, "check", "Check monitor files without running anything",
        "  riarc check rules.riarc monitors/*.riarc", [this] { return check_command(files_); })
        .add_option("FILE", files_, "Monitor files, checked together")
        ->option_text("...");
    add(kLocal, "doctor", "See whether this machine and this user can trace", "  sudo riarc doctor", [this] {
      return doctor_command(live_.report.json);
    }).add_flag("--json", live_.report.json, "Write JSON Lines");
  }

  void add_id(CLI::App& command, const char* name, const char* meaning) {
    command.add_option(name, id_, meaning)->required()->transform(whole_number(1))->option_text(" ");
  }

  void add_watches() {
    CLI::App& watch = add_listing("watch", "Have the daemon watch a service, a process or a command",
                                  "  riarc watch --unit nginx\n"
                                  "  riarc watch --pid \"$(pidof redis-server)\"\n"
                                  "  riarc watch -- nginx -g 'daemon off;'    becomes the command",
                                  [this] {
                                    return live_.command.empty() ? attach_command(remote_, attach_)
                                                                 : watch_command(remote_, live_.command);
                                  });
    launches(watch);
    add_pid(watch, attach_.pid, "A running process and its descendants");
    watch.add_option("--unit", attach_.unit, "A systemd unit, also after it restarts")
        ->check(not_empty())
        ->excludes("--pid")
        ->option_text("NAME");
    watch
        .add_option("--cgroup", attach_.cgroup, "A cgroup v2 subtree, with the processes that enter it later")
        ->check(not_empty())
        ->excludes("--pid", "--unit")
        ->option_text("PATH");
    CLI::App& unwatch = add(kRemote, "unwatch", "End a watch; its processes run on", "  riarc unwatch 3",
                            [this] { return unwatch_command(remote_, id_); });
    add_id(unwatch, "ID", "As `riarc watches` shows it");
    add_socket(unwatch);
  }

  void add_listings() {
    add_listing("watches", "List the watches", "  riarc watches --json | jq .id",
                [this] { return watches_command(remote_); });
    CLI::App& monitors = add_listing(
        "monitors", "List the daemon's monitors with their verdicts, or the ready ones",
        "  riarc monitors\n  riarc monitors --ready\n  riarc monitors --ready no-shell > mine.riarc",
        [this] { return ready_ ? ready_command(ready_name_, remote_.json) : monitors_command(remote_); });
    CLI::Option* ready =
        monitors.add_flag("--ready", ready_, "List the built-in monitors instead; needs no daemon");
    monitors.add_option("NAME", ready_name_, "Print this ready monitor")->needs(ready)->option_text(" ");
    add_listing("reload", "Have the daemon read its monitors again: all of them load, or nothing changes",
                "  riarc reload", [this] { return reload_command(remote_); });
    add_listing("status", "Show the daemon's counters", "  riarc status --json | jq .lost",
                [this] { return status_command(remote_); });
    add_listing("tree", "Show the watched processes and their tracers",
                "  riarc tree\n  riarc tree --tracers", [this] { return tree_command(remote_, tracers_); })
        .add_flag("--tracers", tracers_, "List the tracers instead, with their modes and routes");
    add_socket(
        add(kRemote, "top", "Show the watched processes and the latest verdicts, live",
            "  riarc top\n\nKeys: arrows select, Tab changes the list, Enter explains, s sorts, q quits.",
            [this] { return top_command(remote_); }));
  }

  void add_verdicts() {
    CLI::App& verdicts = add_listing("verdicts", "List violated and inconclusive rules",
                                     "  riarc verdicts --since 10m --monitor web_workers\n"
                                     "  riarc verdicts --json --follow --after 41\n"
                                     "  riarc verdicts --verdict pending --pid 4711",
                                     [this] { return verdicts_command(remote_, verdicts_); });
    verdicts.add_flag("-f,--follow", verdicts_.follow, "Then wait for new ones");
    verdicts.add_option("--after", verdicts_.after, "Only those after the verdict with this id")
        ->transform(whole_number(0))
        ->option_text("CURSOR");
    verdicts.add_option("--limit", verdicts_.limit, "At most this many; go on with --after the last id")
        ->transform(whole_number(1))
        ->option_text("N");
    verdicts.add_option("--monitor", verdicts_.monitor, "Only this monitor's")
        ->check(not_empty())
        ->option_text("NAME");
    const auto outcome = [this](const std::string& name) { verdicts_.outcome = parse_outcome(name); };
    verdicts
        .add_option_function<std::string>("--verdict", outcome,
                                          "violated, inconclusive, satisfied (the latest) or pending")
        ->check(CLI::IsMember({"violated", "inconclusive", "satisfied", "pending"}))
        ->option_text("V");
    add_pid(verdicts, verdicts_.pid, "Only this process's");
    const auto since = [this](const std::string& text) {
      verdicts_.since_unix_ns = parse_time(text, now_unix_ns());
      if (verdicts_.since_unix_ns) return;
      throw CLI::ValidationError(
          "--since", quote(text) + " is not a time such as 10m, 2026-03-01 or 2026-03-01T09:30:00Z");
    };
    verdicts
        .add_option_function<std::string>("--since", since,
                                          "Not before this time: 10m, 2h, \"2026-03-01 09:30\"")
        ->option_text("TIME");
    add_id(add_listing("explain", "Show all that led to a verdict", "  riarc explain 42",
                       [this] { return explain_command(remote_, id_); }),
           "VERDICT_ID", "As `riarc verdicts` shows it");
  }

  CLI::App app_{"Checks running process trees against rules.", "riarc"};
  std::map<const CLI::App*, std::function<int()>> actions_;
  LiveOptions live_;
  RunOptions run_;
  TraceOptions trace_;
  PictureOptions picture_;
  RemoteOptions remote_;
  VerdictsOptions verdicts_;
  std::vector<std::string> files_;
  std::uint64_t id_ = 0;
  bool tracers_ = false;
  AttachOptions attach_;
  bool ready_ = false;
  std::string ready_name_;
};

}  // namespace

Invocation parse_command_line(const std::vector<std::string>& arguments) {
  const auto line = std::make_shared<CommandLine>();
  std::function<int()> action;
  std::string mistake;
  try {
    action = line->parse(arguments);
  } catch (const CLI::ParseError& error) {
    mistake = printable(error.what());
  }
  const std::string name = line->chosen() != nullptr ? line->chosen()->get_name() : "";
  const bool passes_status = name == "run" || name == "trace" || name == "replay";
  if (!action) {
    throw ExitError(passes_status ? kExitOwnFailure : kExitUsage,
                    Error(mistake, fmt::format("See `riarc {}--help`.", name.empty() ? "" : name + ' ')));
  }
  return {[line, action] { return action(); }, passes_status ? kExitOwnFailure : 1};
}

}  // namespace riarc::cli
