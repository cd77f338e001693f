// Who keeps whom waiting on a connection: its ends, its stalls, and the pauses of its requests' clocks.
#include <algorithm>
#include <cerrno>
#include <utility>

#include "decode/connection.h"

namespace riarc::decode {

void Connection::eof() {
  take_overtaking();
  if (role_ == Role::kClient) return end(true);
  peer_ended_ = true;
  peer_closed_ ? stop_clocks() : excuse_for_client_end();
}

void Connection::excuse_for_client_end() {
  for (const auto& [key, open] : unanswered_) {
    open->clock.excuse =
        events_.why_doubted("its client has either gone or only stopped sending, and the two look alike");
  }
}

void Connection::failure() {
  const Event& event = events_.cause();
  const auto error = static_cast<int>(event.error);
  if (event.call != Call::kSend && event.call != Call::kRecv) return;
  if (error != ECONNRESET && error != EPIPE && error != ETIMEDOUT) return;
  take_overtaking();
  // What the peer had sent may still be read, so nothing is cancelled yet.
  peer_ended_ = peer_closed_ = true;
  stop_clocks();
}

// A server that has not seen the end of file is still held to its deadline, as it is with any other client.
void Connection::note_peer_closed() {
  peer_closed_ = true;
  if (peer_ended_) stop_clocks();
}

void Connection::stop_clocks() {
  upload_.reset();
  for (const auto& [key, open] : unanswered_) open->clock.stopped = true;
}

void Connection::end(bool peer_closed) {
  take_overtaking();
  doubt_hung_handshake();
  if (conversation_) conversation_->end(*this);
  const Role by = peer_closed || peer_ended_ ? opposite(role_) : role_;
  for (OpenRequestPtr& open : take_all()) events_.cancel(end_, std::move(open), by);
  drop_conversation(State::kForeign, nullptr);
}

std::optional<Event> Connection::stall(const Connection* other_end) {
  take_overtaking();
  const Event& stall = events_.cause();
  const std::uint64_t since_ns = stall.time_ns - std::min(stall.waited_ns, stall.time_ns);
  if (stall.what == Stalled::kBlocked) {
    if (role_ != Role::kServer || (stall.call != Call::kSend && stall.call != Call::kNone))
      return std::nullopt;
    blocked_in_send_ = stall.call == Call::kSend;
    if (last_transfer_ != Kind::kSend || since_ns >= last_send_ns_) pause(since_ns);
    return std::nullopt;
  }
  // The answer has come, and it is the client that has not taken it.
  if (role_ == Role::kClient && has_unanswered())
    pause(std::max({since_ns, last_send_ns_, last_receive_ns_}));
  if (role_ == Role::kClient || state_ == State::kForeign || (peer_ended_ && peer_closed_))
    return std::nullopt;

  const Readiness readiness = conversation_ ? conversation_->readiness() : Readiness::kReady;
  if (readiness == Readiness::kBusy || if_answered_ != nullptr || (pauses_ && pauses_->paused())) {
    unread_.note_progress(stall.time_ns);
    return std::nullopt;
  }
  if (!conversation_ && !from_start_) return unread_.describe(stall, Protocol::kNone);
  // Only the client's own trace tells an HTTP/2 request from other frames.
  if (other_end != nullptr && other_end->protocol_ == Protocol::kHttp2) {
    if (const std::optional<std::uint64_t> asked_ns = other_end->first_asked_ns(highest_key_))
      return unread_.describe_request(stall, Protocol::kHttp2, *asked_ns);
  }
  if (readiness == Readiness::kUnknown || (in_order_ && !pairing_.holds()))
    return unread_.describe(stall, Protocol::kNone);
  if (!conversation_ && last_send_ns_ == 0) return unread_.describe_opening(stall, protocol_);
  return readiness == Readiness::kReading ? unread_.describe(stall, protocol_)
                                          : unread_.describe_by_count(stall, protocol_, least_unread_text());
}

// Of the unanswered requests with higher keys.
std::optional<std::uint64_t> Connection::first_asked_ns(RequestKey after) const {
  std::optional<std::uint64_t> first_ns;
  for (const auto& [key, open] : unanswered_) {
    if (key > after) first_ns = std::min(first_ns.value_or(open->time_ns), open->time_ns);
  }
  return first_ns;
}

// A send that has been announced is seen only when it returns, whatever room there is meanwhile.
void Connection::backlog() {
  const Event& event = events_.cause();
  if (upload_) note_upload(event.full);
  if (role_ != Role::kServer) return;
  blocked_in_send_ |= event.full;
  blocked_in_send_ ? pause(event.time_ns) : resume();
}

// A client that has no room for its data is waiting for the server, but cannot see whether that reads on.
void Connection::note_upload(bool full) {
  const auto found = upload_ ? unanswered_.find(*upload_) : unanswered_.end();
  if (found == unanswered_.end()) return upload_.reset();
  RequestClock& clock = found->second->clock;
  clock.restart(events_.cause().time_ns);
  clock.stopped = !full;
  clock.excuse = full ? events_.why_doubted("its server may be reading the client's data slowly") : nullptr;
}

void Connection::pause(std::uint64_t since_ns) {
  if (!pauses_) {
    pauses_ = std::make_shared<Pauses>();
    for (const auto& [key, open] : unanswered_) open->clock.connection = pauses_;
  }
  pauses_->begin(since_ns);
}

void Connection::resume() {
  if (pauses_) pauses_->end(events_.cause().time_ns);
}

void Connection::doubt_unanswered(std::string_view cause) {
  for (const auto& [key, open] : unanswered_) open->clock.doubt = events_.why_doubted(cause);
}

}  // namespace riarc::decode
