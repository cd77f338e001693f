#include "server/metrics.h"

#include <fmt/core.h>
#include <microhttpd.h>
#include <netdb.h>

#include "base/error.h"
#include "base/text.h"
#include "proto/riarc.pb.h"

namespace riarc::server {
namespace {

constexpr unsigned kMaxScrapers = 64;
constexpr unsigned kScraperSeconds = 10;

void add_family(std::string& out, std::string_view name, std::string_view help) {
  out += fmt::format("# HELP riarc_{0} {1}\n# TYPE riarc_{0} {2}\n", name, help,
                     name.ends_with("_total") ? "counter" : "gauge");
}

std::string label_value(const std::string& text) {
  std::string out;
  for (const char letter : printable(text)) {
    if (letter == '"' || letter == '\\') out += '\\';
    out += letter;
  }
  return out;
}

MHD_Result respond(MHD_Connection* connection, unsigned status, std::string body) {
  const std::unique_ptr<MHD_Response, void (*)(MHD_Response*)> response(
      MHD_create_response_from_buffer(body.size(), body.data(), MHD_RESPMEM_MUST_COPY), MHD_destroy_response);
  if (!response) return MHD_NO;
  MHD_add_response_header(response.get(), "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
  return MHD_queue_response(connection, status, response.get());
}

MHD_Result on_request(void* render, MHD_Connection* connection, const char* url, const char* method,
                      const char* /*version*/, const char* /*upload*/, std::size_t* /*size*/,
                      void** /*state*/) {
  try {
    if (std::string_view(url) != "/metrics")
      return respond(connection, MHD_HTTP_NOT_FOUND, "Try /metrics.\n");
    if (std::string_view(method) != "GET" && std::string_view(method) != "HEAD")
      return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
    return respond(connection, MHD_HTTP_OK, (*static_cast<std::function<std::string()>*>(render))());
  } catch (const std::exception&) {
    return MHD_NO;
  }
}

std::string address_text(const std::string& ip, unsigned port) {
  return fmt::format("{}:{}", ip == "::1" ? "[::1]" : ip, port);
}

proto::Fd listen_on(const LoopbackAddress& address) {
  const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(address.ip.c_str(), std::to_string(address.port).c_str(), &hints, &found) != 0)
    throw Error(quote(address.ip) + " is no address");
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owned(found, freeaddrinfo);
  proto::Fd made(socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const int on = 1;
  if (!made || setsockopt(made.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      bind(made.get(), found->ai_addr, found->ai_addrlen) != 0 || listen(made.get(), SOMAXCONN) != 0) {
    const int number = errno;
    throw os_error("cannot serve metrics on " + address_text(address.ip, address.port), number,
                   "Change `metrics.listen` in the configuration.");
  }
  return made;
}

}  // namespace

std::string render_metrics(const v1::Status& status, const store::Counts& counts,
                           const std::map<WatchId, WatchCounts::Watch>& watches) {
  std::string out;
  const auto add = [&](std::string_view name, auto value, std::string_view help) {
    add_family(out, name, help);
    out += fmt::format("riarc_{} {}\n", name, value);
  };
  // The names of monitors and rules are identifiers, so they need no escapes.
  add_family(out, "verdicts_total", "Verdicts of each rule.");
  for (const auto& [rule, count] : counts) {
    for (const auto& [verdict, value] :
         {std::pair{"violated", count.violated}, std::pair{"satisfied", count.satisfied},
          std::pair{"inconclusive", count.inconclusive}}) {
      out += fmt::format("riarc_verdicts_total{{monitor=\"{}\",rule=\"{}\",verdict=\"{}\"}} {}\n", rule.first,
                         rule.second, verdict, value);
    }
  }
  const auto add_by_watch = [&](std::string_view name, std::uint64_t store::RuleCounts::*member,
                                std::string_view help) {
    add_family(out, name, help);
    for (const auto& [id, watch] : watches) {
      const std::string target = label_value(watch.target);
      for (const auto& [rule, count] : watch.rules) {
        out += fmt::format("riarc_{}{{monitor=\"{}\",rule=\"{}\",watch=\"{}\",target=\"{}\"}} {}\n", name,
                           rule.first, rule.second, id, target, count.*member);
      }
    }
  };
  add_by_watch("violations_total", &store::RuleCounts::violations, "Every violation of a rule in a watch.");
  add_by_watch("inconclusive_total", &store::RuleCounts::inconclusive,
               "Inconclusive verdicts of a rule in a watch.");
  add_by_watch("checked_total", &store::RuleCounts::checked, "How often a rule was exercised in a watch.");
  const v1::Counters& engine = status.counters();
  add("events_total", engine.events(), "Events analysed.");
  add("events_lost_total", engine.lost(), "Events lost, for which rules end inconclusive.");
  add("events_routed_total", engine.routed(), "Events that reached their tracer through another.");
  add("events_spilled_total", engine.spilled(), "Events that came through the shared spill ring.");
  add("lag_seconds", static_cast<double>(status.lag_ns()) / 1e9,
      "How old the oldest event not yet analysed may be.");
  add("processes_seen_total", engine.processes(), "Processes traced.");
  add("processes_live", engine.processes_live(), "Processes traced now.");
  add("tracers_created_total", engine.tracers_created(), "Tracers created.");
  add("tracers_live", engine.tracers_live(), "Tracers now.");
  add("tracer_faults_total", engine.tracer_faults(), "Broken invariants and failed monitors.");
  add("routes_live", engine.routes_live(), "Routes between tracers now.");
  add("rings_live", engine.rings_live(), "Rings held by tracers.");
  add("ring_bytes", engine.ring_bytes(), "Memory of all rings.");
  add("watches", status.watches(), "Watches that are running.");
  add("watches_waiting", status.watches_waiting(), "Watches that could not start yet.");
  add("monitors", status.monitors(), "Monitors loaded.");
  add("last_reload_successful", status.reload_fault().empty() ? 1 : 0,
      "0 if the last reload changed nothing.");
  add("store_writable", status.store().fault().empty() ? 1 : 0, "0 while verdicts cannot be written.");
  add("store_queued_verdicts", status.store().queued(), "Verdicts that wait to be written.");
  add("store_dropped_verdicts_total", status.store().dropped(), "Verdicts that did not fit the queue.");
  add("interruptions_total", status.interruptions(), "Daemons that ended without stopping in order.");
  add("start_time_seconds", status.started_unix_ns() / 1'000'000'000, "When the daemon started, since 1970.");
  add_family(out, "build_info", "The daemon's version.");
  return out + "riarc_build_info{version=\"" RIARC_VERSION "\"} 1\n";
}

MetricsServer::MetricsServer(const LoopbackAddress& address, std::function<std::string()> render)
    : render_(std::move(render)), daemon_(nullptr, MHD_stop_daemon) {
  proto::Fd socket = listen_on(address);
  // The port has the same place in both families' addresses.
  sockaddr_in6 bound{};
  socklen_t size = sizeof bound;
  getsockname(socket.get(), reinterpret_cast<sockaddr*>(&bound), &size);
  address_ = address_text(address.ip, ntohs(bound.sin6_port));
  daemon_.reset(MHD_start_daemon(MHD_USE_EPOLL_INTERNAL_THREAD, 0, nullptr, nullptr, on_request, &render_,
                                 MHD_OPTION_LISTEN_SOCKET, socket.release(), MHD_OPTION_CONNECTION_LIMIT,
                                 kMaxScrapers, MHD_OPTION_CONNECTION_TIMEOUT, kScraperSeconds,
                                 MHD_OPTION_END));
  if (!daemon_) throw Error("cannot serve metrics on " + address_);
}

}  // namespace riarc::server
