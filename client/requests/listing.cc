#include "client/requests/listing.h"

#include <fmt/format.h>

#include <utility>

#include "base/durations.h"
#include "client/view/events.h"
#include "event/describe.h"

namespace riarc::cli {
namespace {

// The seconds, pid, protocol, role, peer, latency, status and request.
constexpr std::string_view kRequestColumns = "{} {:>7} {:<8} {:<6} {:<21} {:>8}  {} {}";
constexpr std::size_t kStatusWidth = 6;

Colour request_colour(RequestOutcome outcome) {
  if (outcome == RequestOutcome::kAnswered) return Colour::kGreen;
  return outcome == RequestOutcome::kFailed ? Colour::kRed : Colour::kYellow;
}

// Every request waits a little to be read. It is worth saying when that adds much to the client's wait.
std::string unread_note(std::uint64_t waited_ns, std::uint64_t latency_ns) {
  const bool notable = waited_ns >= 10 * kMillisecondNs && waited_ns >= latency_ns / 10;
  return notable ? fmt::format("  (first unread for {})", short_duration(waited_ns)) : "";
}

void write_request_totals(Json& json, const RequestTotals& totals) {
  const Latencies& latencies = totals.latencies;
  json.field("answered", latencies.count())
      .field("errors", totals.errors)
      .field("cancelled", totals.cancelled);
  json.field("unanswered", totals.unanswered).field("unknown", totals.unknown);
  if (latencies.count() == 0) return;
  json.field("p50", latencies.percentile_ns(50)).field("p99", latencies.percentile_ns(99));
  json.field("slowest", latencies.slowest_ns());
}

}  // namespace

RequestListing::RequestListing(bool json, const Style& style, Write write)
    : json_(json),
      style_(style),
      write_(std::move(write)),
      tracker_([this](const TrackedRequest& request) { ended(request); }) {}

void RequestListing::add(const Event& event) {
  if (!start_ns_) start_ns_ = event.time_ns;
  tracker_.add(event);
}

void RequestListing::ended(const TrackedRequest& request) {
  groups_.add(request);
  if (request.outcome == RequestOutcome::kCancelled) cancelled_.add(request);
  if (request.outcome == RequestOutcome::kUnanswered) unanswered_.add(request);
  if (request.outcome == RequestOutcome::kUnread) return unread_.add(request);
  json_ ? write_json(request) : write_text(request);
}

void RequestListing::write_json(const TrackedRequest& request) {
  const Event& event = request.event;
  const bool unanswered = request.outcome == RequestOutcome::kUnanswered;
  // A request whose outcome is unknown has no event that could tell of it.
  if (event.ongoing || (event.kind == Kind::kRequest && !unanswered)) return;
  open_event(line_, event);
  if (unanswered) line_.field("age", request.duration_ns);
  write_(line_.close('}').line());
}

void RequestListing::write_text(const TrackedRequest& request) {
  if (request.outcome == RequestOutcome::kUnanswered) return;
  if (!std::exchange(has_headings_, true)) {
    write_(style_.paint(Colour::kBold, fmt::format(kRequestColumns, "    SECONDS", "PID", "PROTOCOL", "ROLE",
                                                   "PEER", "LATENCY", "STATUS", "REQUEST")) +
           '\n');
  }
  const Event& event = request.event;
  const auto elapsed_ns = static_cast<std::int64_t>(request.start_ns + request.duration_ns - *start_ns_);
  const bool known = request.outcome != RequestOutcome::kUnknown;
  write_(
      fmt::format(kRequestColumns,
                  style_.paint(Colour::kDim, fmt::format("{:11.6f}", static_cast<double>(elapsed_ns) / 1e9)),
                  event.pid, to_string(event.request->protocol), to_string(event.request->role),
                  request.peer(), known ? short_duration(request.duration_ns) : "-",
                  style_.paint(request_colour(request.outcome),
                               fmt::format("{:<{}}", request.status(), kStatusWidth)),
                  request.name()) +
      unread_note(event.waited_ns, request.duration_ns) + '\n');
}

void RequestListing::finish() {
  tracker_.finish();
  if (json_) return;
  write_(fmt::format("{}{}{}{}{}{}.\n", has_headings_ ? "\n" : "", table_text(),
                     list_text("Cancelled before any answer", ">AFTER", cancelled_),
                     list_text("Still unanswered", ">AGE", unanswered_),
                     list_text("Sent to a server, and not read", ">WAITED", unread_), groups_.sentence()));
}

std::string RequestListing::table_text() const {
  if (groups_.totals().count == 0) return "";
  Table table({"PROTOCOL", "ROLE", ">COUNT", ">ERRORS", ">NO ANSWER", ">P50", ">P99", ">SLOWEST", "REQUEST"});
  for (const RequestGroup* group : groups_.sorted()) {
    const RequestTotals& totals = group->totals;
    const auto percentile = [&](unsigned percent) -> Cell {
      if (totals.latencies.count() == 0) return {"-", Colour::kDim};
      return {short_duration(totals.latencies.percentile_ns(percent))};
    };
    table.add({{std::string(to_string(group->common.protocol))},
               {std::string(to_string(group->common.role))},
               count_cell(totals.count),
               count_cell(totals.errors, Colour::kRed),
               count_cell(totals.cancelled + totals.unanswered, Colour::kYellow),
               percentile(50),
               percentile(99),
               percentile(100),
               {group->name()}});
  }
  return table.render(style_) + '\n';
}

std::string RequestListing::list_text(std::string_view title, std::string_view time_heading,
                                      const LongestRequests& list) const {
  if (list.count() == 0) return "";
  Table table({time_heading, ">PID", "PROTOCOL", "ROLE", "PEER", "REQUEST"});
  for (const RequestSpan* span : list.sorted()) {
    const std::string note = span->outcome == RequestOutcome::kCancelled ? "  (" + span->status + ')' : "";
    table.add({{short_duration(span->duration_ns), Colour::kYellow},
               {std::to_string(span->pid)},
               {span->protocol != Protocol::kNone ? std::string(to_string(span->protocol)) : "?"},
               {std::string(to_string(span->role))},
               {span->peer},
               {span->name + note + unread_note(span->waited_ns, span->duration_ns)}});
  }
  const std::string shown =
      list.count() > kMaxListed ? fmt::format(" (the {} longest of {})", kMaxListed, list.count()) : "";
  return fmt::format("{}{}:\n{}\n", style_.paint(Colour::kBold, title), shown, table.render(style_));
}

void RequestListing::write_summary(Json& json) const {
  json.field("requests", groups_.totals().count);
  write_request_totals(json, groups_.totals());
  json.field("unread", unread_.count()).key("unread_list").open('[');
  for (const RequestSpan* span : unread_.sorted()) {
    json.open('{')
        .field("pid", span->pid)
        .field("peer", span->peer)
        .field("waited", span->duration_ns)
        .close('}');
  }
  json.close(']').key("table").open('[');
  for (const RequestGroup* group : groups_.sorted()) {
    const Request& common = group->common;
    json.open('{');
    if (group->is_other()) {
      json.field("other", true);
    } else {
      json.field("protocol", to_string(common.protocol)).field("role", to_string(common.role));
      json.field("method", common.method).field("target", common.target);
    }
    json.field("count", group->totals.count);
    write_request_totals(json, group->totals);
    json.close('}');
  }
  json.close(']');
}

}  // namespace riarc::cli
