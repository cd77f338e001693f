// Keeps a connection's unanswered requests, and pairs them with what its parser finds.
#include <algorithm>
#include <utility>

#include "decode/connection.h"

namespace riarc::decode {
namespace {

constexpr std::string_view kUnpaired =
    "a connection that pipelines was picked up part of the way, so its answers may be to earlier ones";

}  // namespace

void Connection::request(RequestKey key, const FoundRequest& request) {
  if (unanswered_.size() == kMaxUnanswered) return missed("a connection has more than 131,072 unanswered");
  const Event& cause = events_.cause();
  in_order_ = request.order != Order::kAny;
  highest_key_ = std::max(highest_key_, key);
  if (request.order == Order::kInOrder && pairing_.note_request(has_unanswered(), cause.time_ns))
    report_missed(events_.why_missed(kUnpaired));
  OpenRequestPtr open = events_.open(end_, role_, ++requests_, request);
  open->fields.tls = tls_;
  open->clock.stopped = peer_ended_ && peer_closed_;
  if (!pairing_.holds() && request.protocol == Protocol::kRedis)
    open->clock.excuse = events_.why_doubted("it may be queued behind an earlier command that blocks");
  if (role_ == Role::kServer && cause.kind == Kind::kRecv) {
    // A server may put off reading until it has answered.
    open->waited_ns = std::min(cause.waited_ns, std::max<std::uint64_t>(cause.time_ns - last_send_ns_, 1));
    open->fields.waited_before_ns = unread_.judged_ns();
  }
  if (pauses_) {
    open->clock.connection = pauses_;
    open->clock.paused_before_ns = pauses_->total_ns(cause.time_ns);
  }
  const auto [place, is_new] = unanswered_.try_emplace(key, std::move(open));
  if (!is_new) return missed("two unanswered ones on a connection have the same number");
  unanswered_bytes_ += place->second->memory();
  events_.request(end_, place->second);
}

OpenRequestPtr Connection::take(RequestKey key) {
  constexpr std::size_t kIdleBuckets = 256;
  const auto found = unanswered_.find(key);
  if (found == unanswered_.end()) return nullptr;
  OpenRequestPtr open = std::move(found->second);
  unanswered_.erase(found);
  unanswered_bytes_ -= open->memory();
  if (unanswered_.empty() && unanswered_.bucket_count() > kIdleBuckets) unanswered_ = decltype(unanswered_)();
  return open;
}

std::vector<OpenRequestPtr> Connection::take_all() {
  std::vector<OpenRequestPtr> all;
  for (auto& [key, open] : std::exchange(unanswered_, {})) all.push_back(std::move(open));
  unanswered_bytes_ = 0;
  std::ranges::sort(all, {}, &OpenRequest::serial);
  return all;
}

// Abandons the request if the answer may be another's. Until then it was certainly unanswered, so a hang is
// still seen.
bool Connection::is_paired(const OpenRequestPtr& open) {
  if (!in_order_) return true;
  pairing_.note_answer(events_.cause().time_ns);
  if (!pairing_.holds()) events_.abandon(end_, open, events_.why_missed(kUnpaired));
  return pairing_.holds();
}

void Connection::response(RequestKey key, const FoundResponse& response) {
  if (OpenRequestPtr open = take(key); open && is_paired(open))
    events_.response(end_, std::move(open), response);
}

void Connection::answering(RequestKey key, Rest rest) {
  const auto found = unanswered_.find(key);
  if (found == unanswered_.end() || (peer_ended_ && peer_closed_)) return;
  RequestClock& clock = found->second->clock;
  clock.restart(events_.cause().time_ns);
  clock.stopped = rest == Rest::kAfterUpload || rest == Rest::kNever;
  if (upload_ == key) clock.excuse = nullptr;
  upload_ = rest == Rest::kAfterUpload && role_ == Role::kClient ? std::optional(key) : std::nullopt;
  if (rest == Rest::kUnknown && !clock.excuse)
    clock.excuse = events_.why_doubted("its answer has begun, and may be a stream that is rightly idle");
}

void Connection::cancel(RequestKey key, Role by) {
  if (OpenRequestPtr open = take(key); open && is_paired(open)) events_.cancel(end_, std::move(open), by);
}

void Connection::abandon(RequestKey key, std::string_view why) {
  if (const OpenRequestPtr open = take(key)) events_.abandon(end_, open, events_.why_missed(why));
}

void Connection::missed(std::string_view why) {
  pairing_.lose();
  report_missed(events_.why_missed(why));
}

void Connection::withdraw(std::string_view doubt) {
  for (const auto& [key, open] : unanswered_) {
    if (open->clock.doubt && open->clock.doubt->reason.ends_with(doubt)) open->clock.doubt = nullptr;
  }
}

}  // namespace riarc::decode
