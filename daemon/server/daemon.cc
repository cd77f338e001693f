#include "server/daemon.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "base/error.h"
#include "base/text.h"
#include "server/listener.h"
#include "server/service.h"

namespace riarc::server {
namespace {

void mask_handled_signals(int how) {
  sigset_t handled;
  sigemptyset(&handled);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&handled, number);
  pthread_sigmask(how, &handled, nullptr);
}

// The socket of riarcd.socket, if that started us.
proto::Fd activated_socket() {
  const int count = sd_listen_fds(1);
  if (count <= 0) return {};
  if (count != 1 || sd_is_socket_unix(SD_LISTEN_FDS_START, SOCK_STREAM, 1, nullptr, 0) <= 0)
    throw Error("systemd must pass one listening Unix stream socket", "See riarcd.socket.");
  fcntl(SD_LISTEN_FDS_START, F_SETFL, O_NONBLOCK);
  return proto::Fd(SD_LISTEN_FDS_START);
}

// A client that is left waiting would have systemd start the daemon again and again.
void turn_away_clients(const proto::Fd& socket) {
  for (int count = 0; count < SOMAXCONN; ++count) {
    if (!proto::Fd(accept4(socket.get(), nullptr, nullptr, SOCK_CLOEXEC))) return;
  }
}

void serve_until_stopped(const DaemonOptions& options, const proto::Fd& activated) {
  const Config config = load_config(options);
  std::optional<Listener> listener;
  Server server(activated ? proto::Fd(fcntl(activated.get(), F_DUPFD_CLOEXEC, 0))
                          : listener.emplace(config.socket, config.group).take_socket());
  Service service(options, config, server);
  for (const int number : {SIGTERM, SIGINT}) {
    server.on_signal(number, [&server, number] {
      mask_handled_signals(SIG_BLOCK);
      sd_notify(0, "STOPPING=1");
      log(Level::kInfo, "stopping on " + signal_name(number));
      server.stop();
    });
  }
  server.on_signal(SIGHUP, [&service] {
    try {
      service.reload();
    } catch (const Error& error) {
      if (!error.remedy().empty()) log(Level::kInfo, error.remedy());  // the cause is in the log already
    }
  });
  mask_handled_signals(SIG_UNBLOCK);

  log(Level::kInfo,
      fmt::format("riarcd {} is listening on {}; state in {}; monitors loaded from {}: {}", RIARC_VERSION,
                  activated ? "systemd's socket" : config.socket, config.state_dir, config.monitors_folder,
                  config.monitors->monitors().size()));
  sd_notify(0, "READY=1");
  server.run(service);
}

}  // namespace

void check_configuration(const DaemonOptions& options) {
  const Config config = load_config(options);
  const std::size_t count = config.monitors->monitors().size();
  fmt::print("ok: {} in {}\n", counted(count, "monitor", "monitors"), escape(config.monitors_folder));
  for (const ConfiguredWatch& watch : config.watches) {
    if (watch.monitors.empty()) continue;
    fmt::print("ok: {} for {} {}\n",
               counted(compile_sources(watch.monitors)->monitors().size(), "monitor", "monitors"), watch.type,
               escape(watch.name));
  }
}

void run_daemon(const DaemonOptions& options) {
  std::signal(SIGPIPE, SIG_IGN);  // the log's reader may go away
  std::signal(SIGXFSZ, SIG_IGN);  // a limit on file size is one more full disk
  // A signal has to wait for its handler, and no other thread may take it.
  mask_handled_signals(SIG_BLOCK);
  const proto::Fd activated = activated_socket();
  try {
    serve_until_stopped(options, activated);
  } catch (const std::exception&) {
    if (activated) turn_away_clients(activated);
    throw;
  }
}

}  // namespace riarc::server
