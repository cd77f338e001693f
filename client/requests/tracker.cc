#include "client/requests/tracker.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"
#include "event/describe.h"
#include "event/request_clock.h"
#include "event/schema.h"

namespace riarc::cli {

std::string_view outcome_name(RequestOutcome outcome) {
  switch (outcome) {
    case RequestOutcome::kAnswered: return "answered";
    case RequestOutcome::kFailed: return "failed";
    case RequestOutcome::kCancelled: return "cancelled";
    case RequestOutcome::kUnanswered: return "unanswered";
    case RequestOutcome::kUnknown: return "unknown";
    case RequestOutcome::kUnread: return "unread";
  }
  return "";
}

std::string TrackedRequest::name() const {
  if (outcome != RequestOutcome::kUnread) return request_name(*event.request);
  if (event.call == Call::kAccept) return "a connection that was not accepted";
  return event.bytes != 0 ? "unread: " + counted(event.bytes, "byte", "bytes") : "unread bytes";
}

std::string TrackedRequest::status() const {
  if (outcome == RequestOutcome::kAnswered || outcome == RequestOutcome::kFailed) return response_name(event);
  if (outcome == RequestOutcome::kCancelled && event.side != Role::kNone)
    return fmt::format("cancelled by {}", to_string(event.side));
  return std::string(outcome_name(outcome));
}

std::string TrackedRequest::peer() const {
  if (!event.addresses) return "-";
  const auto& [local, remote] = *event.addresses;
  if (remote.family != Address::Family::kNone) return escape(to_string(remote));
  return local.family != Address::Family::kNone ? "at " + escape(to_string(local)) : "-";
}

void RequestTracker::add(const Event& event) {
  latest_ns_ = std::max(latest_ns_, event.time_ns);
  if (!unread_.empty()) note_reading(event);
  if (event.kind == Kind::kGap && event.lost_kinds.intersects(kPayloadKinds))
    gaps_ns_[event.process] = event.ongoing ? UINT64_MAX : std::max(gaps_ns_[event.process], event.time_ns);
  const RequestFinder::Found take = [this](const Event& each) { found(each); };
  finder_.add(event, take, take);
  if (event.kind == Kind::kExit) gaps_ns_.erase(event.process);
  if (event.kind == Kind::kEnd) ends_ns_[event.process] = event.time_ns;
}

void RequestTracker::found(const Event& event) {
  if (event.kind == Kind::kRequest) return begin(event);
  if (event.kind != Kind::kStall) return end(event);
  UnreadKey key = unread_key(event);
  if (unread_.size() < kMaxUnread || unread_.contains(key)) {
    unread_[std::move(key)] = event;
  } else {
    warn(fmt::format("more than {} connections had unread bytes, and the others are not listed", kMaxUnread));
  }
}

void RequestTracker::begin(const Event& request) {
  if (open_.size() == kMaxOpen)
    return warn(
        fmt::format("more than {} requests were open at once, so unanswered ones may be missing", kMaxOpen));
  const RequestClock* clock = request.request->clock;
  open_.try_emplace(request.request->id, Open{request, clock != nullptr ? clock->doubt : nullptr});
}

void RequestTracker::end(const Event& ending) {
  RequestOutcome outcome =
      ending.failed.value_or(false) ? RequestOutcome::kFailed : RequestOutcome::kAnswered;
  if (ending.kind == Kind::kCancel) outcome = RequestOutcome::kCancelled;
  if (ending.ongoing) outcome = RequestOutcome::kUnknown;
  ProcessId process = ending.process;
  if (const auto open = open_.find(ending.request->id); open != open_.end()) {
    process = open->second.request.process;
    if (ending.kind == Kind::kCancel && gap_may_hide_answer(open->second.request))
      outcome = RequestOutcome::kUnknown;
    open_.erase(open);
  }
  ended_({ending, outcome, process, ending.time_ns - ending.latency_ns(), ending.latency_ns()});
}

// After a gap the decoder gives up the requests of a stream by itself, but keeps those in datagrams.
bool RequestTracker::gap_may_hide_answer(const Event& request) const {
  const auto gap = gaps_ns_.find(request.process);
  return request.transport == Transport::kUdp && gap != gaps_ns_.end() && gap->second >= request.time_ns;
}

RequestTracker::UnreadKey RequestTracker::unread_key(const Event& event) {
  const bool shared =
      event.transport == Transport::kUdp || event.kind == Kind::kAccept || event.call == Call::kAccept;
  static const Address unnamed;
  const Address& local = event.addresses ? event.addresses->local : unnamed;
  return {event.transport, local.port, local.path, shared ? 0 : event.channel};
}

void RequestTracker::note_reading(const Event& event) {
  if (event.kind == Kind::kRecv || event.kind == Kind::kAccept) unread_.erase(unread_key(event));
  // The gap may hide the read, and any process that shares the socket may have made it.
  if (event.kind == Kind::kGap && event.lost_kinds.intersects({Kind::kRecv, Kind::kAccept})) unread_.clear();
}

std::uint64_t RequestTracker::end_ns(ProcessId process) const {
  const auto found = ends_ns_.find(process);
  return found != ends_ns_.end() ? found->second : latest_ns_;
}

void RequestTracker::finish() {
  std::vector<const Open*> oldest_first;
  for (const auto& [id, open] : open_) oldest_first.push_back(&open);
  std::ranges::sort(oldest_first, {}, [](const Open* open) {
    return std::pair(open->request.time_ns, open->request.request->id);
  });
  for (const Open* open : oldest_first) {
    const Event& request = open->request;
    const RequestClock* clock = request.request->clock;
    UncertaintyPtr doubt = clock != nullptr ? clock->doubt : nullptr;
    // The end of the trace leaves the future in doubt, but not whether there was an answer up to then.
    if (doubt && doubt->evidence && doubt->evidence->kind == Kind::kEnd) doubt = open->first_doubt;
    if (doubt) warn(doubt->reason);
    const bool unknown = doubt || gap_may_hide_answer(request);
    ended_({request, unknown ? RequestOutcome::kUnknown : RequestOutcome::kUnanswered, request.process,
            request.time_ns, std::max(end_ns(request.process), request.time_ns) - request.time_ns});
  }
  // Nothing says that the bytes were still there after their latest stall, so the wait is counted up to that.
  for (const auto& [key, stall] : unread_) {
    const std::uint64_t waited_ns = std::min(stall.request->waited_ns, stall.time_ns);
    ended_({stall, RequestOutcome::kUnread, stall.process, stall.time_ns - waited_ns, waited_ns});
  }
  open_.clear();
  unread_.clear();
}

void RequestTracker::warn(const std::string& text) {
  constexpr std::size_t kMaxWarnings = 16;
  if (warnings_.size() < kMaxWarnings) warnings_.insert(text);
}

std::vector<std::string> RequestTracker::warnings() const {
  std::vector<std::string> all;
  std::ranges::set_union(finder_.doubts(), warnings_, std::back_inserter(all));
  return all;
}

}  // namespace riarc::cli
