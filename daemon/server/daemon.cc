#include "server/daemon.h"

#include <fmt/core.h>

#include <csignal>
#include <cstdio>
#include <filesystem>

#include "engine/monitor_files.h"
#include "server/listener.h"
#include "server/log.h"
#include "server/server.h"
#include "server/service.h"

namespace riarc::server {
namespace {

std::string monitors_folder(const DaemonOptions& options) {
  return options.monitors.value_or(kDefaultMonitors);
}

std::shared_ptr<const monitor::MonitorSet> load_configuration(const DaemonOptions& options) {
  check_socket_path(options.socket);
  std::error_code error;
  const bool absent = !options.monitors && !std::filesystem::exists(kDefaultMonitors, error) && !error;
  auto monitors = absent ? load_monitors({}) : load_monitor_folder(monitors_folder(options));
  std::fputs(monitors->warnings().c_str(), stderr);
  return monitors;
}

void mask_handled_signals(int how) {
  sigset_t handled;
  sigemptyset(&handled);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&handled, number);
  pthread_sigmask(how, &handled, nullptr);
}

}  // namespace

void check_configuration(const DaemonOptions& options) {
  const std::size_t count = load_configuration(options)->monitors().size();
  fmt::print("ok: {} monitor{} in {}\n", count, count == 1 ? "" : "s", escape(monitors_folder(options)));
}

void run_daemon(const DaemonOptions& options) {
  std::signal(SIGPIPE, SIG_IGN);  // the log's reader may go away
  const auto monitors = load_configuration(options);
  auto engine = std::make_unique<Engine>(options.engine);

  // Whoever sees the socket may send a signal at once. It has to wait for its handler.
  mask_handled_signals(SIG_BLOCK);
  Listener listener(options.socket);
  Server server(listener.take_socket());
  Service service(std::move(engine), monitors, [&server] { server.wake(); });
  for (const int number : {SIGTERM, SIGINT}) {
    server.on_signal(number, [&server, number] {
      mask_handled_signals(SIG_BLOCK);
      log(Level::kInfo, "stopping on " + signal_name(number));
      server.stop();
    });
  }
  server.on_signal(SIGHUP,
                   [] { log(Level::kInfo, "SIGHUP ignored: restart riarcd to load other monitors"); });
  mask_handled_signals(SIG_UNBLOCK);

  log(Level::kInfo, fmt::format("riarcd {} is listening on {}; monitors loaded from {}: {}", RIARC_VERSION,
                                options.socket, monitors_folder(options), monitors->monitors().size()));
  server.run(service);
}

}  // namespace riarc::server
