#include "decode/connection.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "base/durations.h"
#include "decode/parsers.h"
#include "decode/proxy_header.h"
#include "event/payload_parts.h"

namespace riarc::decode {
namespace {

constexpr std::string_view kUnpaired =
    "a connection that pipelines was picked up part of the way, so its answers may be to earlier ones";

}  // namespace

Connection::Connection(RequestEvents& events, const Event& first, Role role, bool from_start,
                       Protocol expected)
    : events_(events),
      end_(ChannelEnd::of(first)),
      role_(role),
      protocol_(expected),
      from_start_(from_start),
      pairing_(from_start) {}

std::size_t Connection::memory() const {
  constexpr std::size_t kSlotBytes = sizeof(RequestKey) + sizeof(OpenRequestPtr);
  return sizeof *this + opening_.capacity() + greeting_.capacity() + unanswered_bytes_ + overtaking_bytes_ +
         unanswered_.bucket_count() * kSlotBytes + (conversation_ ? conversation_->memory() : 0);
}

// A send is reported when it returns. By then another thread may have read the answer to it.
void Connection::transfer() {
  const Event& event = events_.cause();
  if (event.tls != TlsText::kNone && take_encrypted()) return;
  const bool sent = event.kind == Kind::kSend;
  const bool overtakes = !sent && role_ != Role::kServer && state_ != State::kForeign &&
                         event.send_number() != 0 && event.send_number() != last_send_number_;
  if (overtakes && overtaking_bytes_ + event.data.size() <= kMaxDecodedBytes) {
    overtaking_bytes_ += sizeof event + event.data.size();
    overtaking_.push_back(event);
    return pause(event.time_ns);
  }
  if (sent) last_send_number_ = event.send_number();
  if (overtaking_.empty()) return take_transfer();
  if (!sent) take_overtaking();
  take_transfer();
  if (sent) take_overtaking();
}

void Connection::take_overtaking() {
  if (overtaking_.empty()) return;
  resume();
  overtaking_bytes_ = 0;
  for (Event& receive : std::exchange(overtaking_, {})) {
    receive.seq = events_.cause().seq;
    events_.with_cause(receive, [this] { take_transfer(); });
  }
}

void Connection::take_transfer() {
  const Event& event = events_.cause();
  if (event.fd >= 0) end_.fd = event.fd;
  if (event.addresses && event.addresses != end_.addresses) end_.addresses = event.addresses;
  const bool sent = event.kind == Kind::kSend;
  bool new_turn = std::exchange(last_transfer_, event.kind) != event.kind;
  if (sent) blocked_in_send_ = false;
  if (sent == (role_ == Role::kServer)) resume();

  for_each_payload_part(event, [&](std::string_view seen, std::uint64_t unseen) {
    take_bytes({seen, unseen}, std::exchange(new_turn, false));
  });
  if (state_ != State::kForeign) note_progress(!sent && !has_unanswered());
}

void Connection::note_progress(bool in_request) {
  const Event& event = events_.cause();
  const bool sent = event.kind == Kind::kSend;
  (sent ? last_send_ns_ : last_receive_ns_) = event.time_ns;
  if (upload_ && sent) note_upload(event.full);
  // What was reported of the bytes has to last until the request that they belong to is whole.
  if (!in_request || unread_.reported_ns() == 0) unread_.note_progress(event.time_ns);
  if (event.full && role_ == Role::kServer) pause(event.time_ns);
}

void Connection::take_bytes(Bytes bytes, bool new_turn) {
  switch (state_) {
    case State::kFollowed: feed(sender_of(events_.cause().kind), bytes); break;
    case State::kUndecided: from_start_ ? decide_from_start(bytes) : decide_at_turn(bytes, new_turn); break;
    case State::kEncrypted:
      tls_announced_ = false;
      if (is_time_to_report()) report_missed(events_.why_tls_hides());
      break;
    case State::kForeign: break;
  }
}

void Connection::decide_from_start(Bytes bytes) {
  if (sender_of(events_.cause().kind) == Role::kClient) {
    if (if_answered_ == nullptr && !decide(bytes)) drop_conversation(State::kForeign, nullptr);
  } else if (if_answered_ != nullptr) {
    decide_by_answer(bytes);
  } else if (bytes.unseen != 0 || greeting_.size() + bytes.seen.size() > kMaxGreetingBytes) {
    from_start_ = false;
    pairing_.lose();
    opening_.clear();
  } else {
    greeting_ += bytes.seen;
  }
}

void Connection::decide_by_answer(Bytes bytes) {
  greeting_ += bytes.seen.substr(0, kMaxGreetingBytes);
  const Match match = if_answered_->begins_answer(greeting_);
  if (match == Match::kNo) return drop_conversation(State::kForeign, nullptr);
  if (match == Match::kMaybe && bytes.unseen == 0) return;
  protocol_ = if_answered_->protocol;
  pairing_.note_pipelining();
  drop_conversation(State::kUndecided,
                    events_.why_missed("only its first answer showed a connection's protocol"));
}

void Connection::decide_at_turn(Bytes bytes, bool new_turn) {
  if (new_turn) opening_.clear();
  const bool may_be_client = sender_of(events_.cause().kind) != Role::kServer;
  const bool tried = (new_turn || !opening_.empty()) && may_be_client && decide(bytes);
  if (tried) return;
  note_skipped_call(bytes);
  if (!may_be_client && new_turn && recognise_tls(bytes.seen, false) == Match::kYes)
    return drop_conversation(State::kEncrypted, events_.why_tls_hides());
  if (lost_) report_missed(lost_);
}

// A call that is not decoded may still show that the next turn is not clean.
void Connection::note_skipped_call(Bytes bytes) {
  skipped_ends_.clear();
  if (sender_of(events_.cause().kind) != Role::kClient) {
    awaits_answer_ = false;
    if (bytes.unseen != 0) return;
    skipped_ends_ = bytes.seen.substr(0, kCallEndBytes);
    bytes.seen.remove_prefix(skipped_ends_.size());
    skipped_ends_ += bytes.seen.substr(bytes.seen.size() - std::min(bytes.seen.size(), kCallEndBytes));
  } else if (protocol_ != Protocol::kNone && !pairing_.pipelines() &&
             recognise(bytes.seen.substr(0, kMaxOpeningBytes), false, protocol_).match == Match::kYes &&
             std::exchange(awaits_answer_, true)) {
    pairing_.note_pipelining();
  }
}

// False if the bytes are no protocol's.
bool Connection::decide(Bytes bytes) {
  std::string opening = std::exchange(opening_, {});
  if (!opening.empty()) bytes.seen = opening.append(bytes.seen);
  const std::string_view whole = bytes.seen;
  const std::optional<std::size_t> header_bytes = from_start_ ? proxy_header_bytes(whole) : 0;
  bytes.seen.remove_prefix(header_bytes.value_or(whole.size()));
  const std::string_view start = bytes.seen.substr(0, kMaxOpeningBytes);
  const Match tls = recognise_tls(start, from_start_);
  const auto [match, parser] = tls == Match::kYes ? Recognition{} : recognise(start, from_start_, protocol_);
  if (tls == Match::kYes) {
    protocol_ = Protocol::kNone;
    drop_conversation(State::kEncrypted, events_.why_tls_hides());
  } else if (match == Match::kYes) {
    follow(*parser, bytes);
  } else if (match == Match::kIfAnswered) {
    if_answered_ = parser;
  } else if (match == Match::kUnreadable) {
    note_skipped_call(bytes);
    protocol_ = parser->protocol;
    last_transfer_ = Kind::kGap;  // its next call begins a frame too, so that is as good as a turn
    if (!lost_)
      lost_ =
          events_.why_missed("a connection was joined part of the way, and cannot be followed from there");
    report_missed(lost_);
  } else if ((match == Match::kNo && tls == Match::kNo) || (start.empty() && !from_start_)) {
    return false;
  } else if (bytes.unseen == 0 && whole.size() < kMaxOpeningBytes) {
    opening_ = whole;
  } else {
    drop_conversation(State::kUndecided,
                      events_.why_missed("too little of a call was captured to tell its protocol"));
  }
  return true;
}

void Connection::follow(const ProtocolParser& parser, Bytes bytes) {
  if (role_ == Role::kNone) role_ = events_.cause().kind == Kind::kSend ? Role::kClient : Role::kServer;
  state_ = State::kFollowed;
  protocol_ = parser.protocol;
  lost_ = nullptr;
  if (from_start_) {
    pairing_.note_start();
  } else if (awaits_answer_ || (parser.stops_midway != nullptr && !skipped_ends_.empty() &&
                                parser.stops_midway(skipped_ends_))) {
    pairing_.note_pipelining();
  }
  conversation_ = parser.begin(from_start_);
  if (const std::string greeting = std::exchange(greeting_, {}); from_start_ && !greeting.empty())
    feed(Role::kServer, {greeting});
  if (conversation_) feed(Role::kClient, bytes);
}

void Connection::feed(Role from, Bytes bytes) {
  const Progress progress = conversation_->feed(from, bytes, *this);
  switch (progress.next) {
    case Progress::Next::kGoOn: break;
    case Progress::Next::kLost:
      if (from == Role::kClient && has_unanswered()) pairing_.note_pipelining();
      if (from == Role::kServer && bytes.unseen == 0) pairing_.note_stray_answer();
      drop_conversation(State::kUndecided, events_.why_missed(progress.why));
      break;
    case Progress::Next::kEncrypted:
      drop_conversation(State::kEncrypted, nullptr);
      tls_announced_ = true;
      break;
    case Progress::Next::kOver: drop_conversation(State::kForeign, nullptr); break;
    case Progress::Next::kTunnel:
      // What goes through a proxy's tunnel is not the proxy's to answer.
      drop_conversation(role_ == Role::kClient ? State::kUndecided : State::kForeign, nullptr);
      from_start_ = true;
      if (role_ == Role::kClient) protocol_ = Protocol::kNone;
      break;
  }
}

// With no reason, nothing has been missed.
void Connection::drop_conversation(State next, const UncertaintyPtr& why) {
  state_ = next;
  from_start_ = false;
  conversation_.reset();
  if_answered_ = nullptr;
  pairing_.lose();
  awaits_answer_ = false;
  skipped_ends_.clear();
  upload_.reset();
  std::string().swap(opening_);
  std::string().swap(greeting_);
  lost_ = why;
  for (const OpenRequestPtr& open : take_all())
    events_.abandon(end_, open,
                    why ? why : events_.why_doubted("its connection went on in another protocol"));
  missed_ns_.reset();
  if (why) report_missed(why);
}

void Connection::lose(const UncertaintyPtr& why, KindSet kinds) {
  take_overtaking();
  if (state_ == State::kForeign || state_ == State::kEncrypted) return;
  // A connection that has never made sense is not held against the rules any further.
  const bool made_sense =
      state_ == State::kFollowed || lost_ || (from_start_ && protocol_ != Protocol::kNone);
  const bool still_awaits = (state_ == State::kFollowed ? has_unanswered() : awaits_answer_) &&
                            !kinds.contains(role_ == Role::kServer ? Kind::kSend : Kind::kRecv);
  drop_conversation(State::kUndecided, why);
  awaits_answer_ = still_awaits;
  if (!made_sense) lost_ = nullptr;
}

void Connection::note_gap_of_holder(const UncertaintyPtr& why) {
  for (const auto& [key, open] : unanswered_) open->note_gap(why);
}

bool Connection::is_time_to_report() const {
  return !missed_ns_ || events_.cause().time_ns >= *missed_ns_ + kSecondNs;
}

void Connection::report_missed(const UncertaintyPtr& why) {
  if (!is_time_to_report()) return;
  missed_ns_ = events_.cause().time_ns;
  events_.missed(end_, {protocol_, role_, tls_ || state_ == State::kEncrypted}, why);
}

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
