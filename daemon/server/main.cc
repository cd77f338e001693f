// riarcd's command line.
#include <fmt/core.h>

#include <CLI/CLI.hpp>

#include "base/error.h"
#include "base/text.h"
#include "engine/buffer_size.h"
#include "server/daemon.h"
#include "server/log.h"

namespace riarc::server {
namespace {

constexpr const char* kExamples = R"(Examples:
  riarcd --monitors ./monitors                 serve on the default socket
  riarcd --monitors ./monitors --check-config  check the monitors and exit
  riarc watch -- nginx -g 'daemon off;'        have the daemon watch a command)";

int complain(const std::string& cause, const std::string& remedy, int status) {
  const std::string ending = cause.ends_with('\n') ? "" : "\n";
  log_lines("riarcd: " + cause + ending + (remedy.empty() ? "" : "  " + remedy + "\n"));
  flush_log();
  return status;
}

int run(int argc, char** argv) {
  DaemonOptions options;
  bool check_only = false;
  CLI::App app("Checks the process trees that it is asked to watch against the monitors in a folder.",
               "riarcd");
  app.footer(kExamples);
  app.set_version_flag("--version", "riarcd " RIARC_VERSION);
  app.add_option("--config", options.config,
                 fmt::format("Read settings from here (default {})", kDefaultConfig))
      ->option_text("FILE");
  app.add_option("--socket", options.common.socket,
                 fmt::format("Where to listen (default {})", proto::kDefaultSocket))
      ->option_text("PATH");
  app.add_option(
         "--state-dir", options.common.state_dir,
         fmt::format("Keep verdicts here (default {}, or PATH.state with --socket)", kDefaultStateDir))
      ->option_text("DIR");
  app.add_option("--monitors", options.common.monitors,
                 fmt::format("Load *.riarc from here (default {})", kDefaultMonitors))
      ->option_text("DIR");
  app.add_option("--threads", options.common.threads, "Tracer threads (default: one per CPU, at most 8)")
      ->check(CLI::Range(1U, kMaxThreads))
      ->option_text("N");
  app.add_option("--buffer", options.common.buffer_bytes, "Budget for all rings, 16K to 4G (default 64M)")
      ->transform(CLI::Validator(buffer_size_to_digits, ""))
      ->option_text("SIZE");
  app.add_flag("--check-config", check_only, "Check the settings and monitors, then exit");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    return complain(printable(error.what()), "See `riarcd --help`.", 2);
  }
  if (check_only) {
    check_configuration(options);
  } else {
    run_daemon(options);
  }
  flush_log();
  return 0;
}

}  // namespace
}  // namespace riarc::server

int main(int argc, char** argv) {
  try {
    return riarc::server::run(argc, argv);
  } catch (const riarc::Error& error) {
    return riarc::server::complain(error.what(), error.remedy(), 1);
  } catch (const std::exception& error) {
    return riarc::server::complain(error.what(), "", 1);
  }
}
