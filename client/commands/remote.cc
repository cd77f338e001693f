// The commands that ask the daemon.
#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "client/commands/commands.h"
#include "client/launch/executable.h"
#include "client/lib/client.h"
#include "client/view/decode.h"
#include "client/view/listings.h"
#include "client/view/verdict_rows.h"
#include "engine/monitor_files.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

using EachReply = std::function<void(const v1::Reply&)>;

constexpr std::size_t kLabelBytes = 1024;

void ask(
    const RemoteOptions& remote, const v1::Request& request,
    const EachReply& each = [](const v1::Reply&) {}) {
  try {
    client::Client daemon(remote.socket);
    // An older daemon would skip these fields, and do something else than was asked.
    if ((request.watch().monitors_size() != 0 && !daemon.supports("watch.monitors")) ||
        (request.watch().tls() && !daemon.supports("watch.tls")) ||
        (request.verdicts().watch() != 0 && !daemon.supports("verdicts.watch")))
      throw Error("the running riarcd is too old for this option", "Restart it.");
    daemon.call(request, each);
  } catch (const client::Failure& failure) {
    throw Error(printable_lines(failure.what()), printable(failure.remedy()));
  }
}

// Makes a call that has no arguments, and gathers one body from each reply.
template <typename Call, typename Item>
std::vector<Item> fetch(const RemoteOptions& remote, Call* (v1::Request::*call)(),
                        const Item& (v1::Reply::*body)() const) {
  v1::Request request;
  (request.*call)();
  std::vector<Item> items;
  ask(remote, request, [&](const v1::Reply& reply) {
    // A reply with another body, as from a newer daemon, gives the default instance.
    if (const Item& item = (reply.*body)(); &item != &Item::default_instance()) items.push_back(item);
  });
  return items;
}

Format format_of(const RemoteOptions& remote) {
  return {remote.json, Style::of(STDOUT_FILENO)};
}

v1::Outcome wire_outcome(Outcome outcome) {
  std::string name(to_string(outcome));
  for (char& letter : name) letter = static_cast<char>(std::toupper(letter));
  v1::Outcome value = v1::OUTCOME_UNSET;
  v1::Outcome_Parse(name, &value);
  return value;
}

// The files are sent whole, as the daemon's user may not be able to read them.
v1::Request watch_request(const WatchOptions& options) {
  std::vector<MonitorSource> sources;
  sources.reserve(options.monitors.size());
  for (const std::string& entry : options.monitors) sources.push_back(find_monitor(entry, {"."}));
  print_to_stderr(compile_sources(sources)->warnings());
  v1::Request request;
  request.mutable_watch()->set_tls(options.tls);
  for (const MonitorSource& source : sources) {
    v1::StartWatch::Monitor& monitor = *request.mutable_watch()->add_monitors();
    monitor.set_name(source.name);
    monitor.set_settings(source.settings);
    if (source.text) monitor.set_text(*source.text);
  }
  return request;
}

}  // namespace

int watch_command(const RemoteOptions& remote, const std::vector<std::string>& command,
                  const WatchOptions& options) {
  Executable executable(command);
  v1::Request request = watch_request(options);
  request.mutable_watch()->mutable_caller();
  if (options.tls) request.mutable_watch()->set_executable(executable.program().path);
  const std::string line = command_line(command);
  request.mutable_watch()->set_label(
      line.size() <= kLabelBytes ? line : printable(line.substr(0, kLabelBytes)) + "...");
  ask(remote, request);
  executable.raise(executable.exec());
}

int attach_command(const RemoteOptions& remote, const AttachOptions& target, const WatchOptions& options) {
  v1::Request request = watch_request(options);
  v1::StartWatch& watch = *request.mutable_watch();
  if (target.pid != 0) {
    watch.set_pid(target.pid);
    watch.set_label(fmt::format("pid {}", target.pid));
  } else if (!target.unit.empty()) {
    watch.set_unit(target.unit);
    watch.set_label("unit " + target.unit);
  } else {
    watch.set_cgroup(target.cgroup);
    watch.set_label("cgroup " + target.cgroup);
  }
  ask(remote, request, [&](const v1::Reply& reply) {
    if (!reply.has_watch()) return;
    print(remote.json ? show_watches({reply.watch()}, format_of(remote))
                      : fmt::format("watch {}: {}\n", reply.watch().id(), printable(reply.watch().label())));
  });
  return 0;
}

int reload_command(const RemoteOptions& remote) {
  print(show_monitors(fetch(remote, &v1::Request::mutable_reload, &v1::Reply::monitor), format_of(remote)));
  return 0;
}

int unwatch_command(const RemoteOptions& remote, WatchId id) {
  v1::Request request;
  request.mutable_unwatch()->set_watch(id);
  ask(remote, request);
  return 0;
}

int watches_command(const RemoteOptions& remote) {
  print(show_watches(fetch(remote, &v1::Request::mutable_watches, &v1::Reply::watch), format_of(remote)));
  return 0;
}

int monitors_command(const RemoteOptions& remote) {
  print(show_monitors(fetch(remote, &v1::Request::mutable_monitors, &v1::Reply::monitor), format_of(remote)));
  return 0;
}

int status_command(const RemoteOptions& remote) {
  for (const v1::Status& status : fetch(remote, &v1::Request::mutable_status, &v1::Reply::status)) {
    print(show_status(status, format_of(remote)));
  }
  return 0;
}

int verdicts_command(const RemoteOptions& remote, const VerdictsOptions& options) {
  // The daemon reports its own troubles under its own name.
  if (!options.monitor.empty() && options.monitor != "riarcd") {
    const auto monitors = fetch(remote, &v1::Request::mutable_monitors, &v1::Reply::monitor);
    if (std::ranges::count(monitors, options.monitor, &v1::Monitor::name) == 0) {
      print_warning("riarcd has no monitor named " + quote(options.monitor));
    }
  }
  v1::Request request;
  v1::ListVerdicts& query = *request.mutable_verdicts();
  query.set_follow(options.follow);
  query.set_after(options.after);
  query.set_limit(options.limit);
  query.set_monitor(printable(options.monitor));
  query.set_pid(options.pid);
  query.set_watch(options.watch);
  if (options.outcome) query.set_outcome(wire_outcome(*options.outcome));
  if (options.since_unix_ns) query.set_since_unix_ns(*options.since_unix_ns);

  const Style style = Style::of(STDOUT_FILENO);
  std::string headings = remote.json ? "" : verdict_headings(style);  // held until the daemon has agreed
  VerdictRows rows(style);
  ask(remote, request, [&](const v1::Reply& reply) {
    print(std::exchange(headings, ""));
    if (reply.has_caught_up()) {
      print(rows.begin_following());
    } else if (reply.has_missed()) {
      print_warning(fmt::format("missed {} that riarcd no longer keeps",
                                counted(reply.missed().count(), "verdict", "verdicts")));
    } else if (reply.has_verdict()) {
      const VerdictRecord record = decode(reply.verdict());
      print(remote.json ? verdict_json(record) : options.all ? verdict_row(record, style) : rows.add(record));
    }
  });
  print(headings + rows.flush());
  return 0;
}

int explain_command(const RemoteOptions& remote, std::uint64_t id) {
  v1::Request request;
  request.mutable_explain()->set_verdict(id);
  ask(remote, request, [&](const v1::Reply& reply) {
    if (!reply.has_verdict()) return;
    const VerdictRecord record = decode(reply.verdict());
    print(remote.json ? verdict_json(record) : explain_verdict(record, Style::of(STDOUT_FILENO)));
  });
  return 0;
}

}  // namespace riarc::cli
