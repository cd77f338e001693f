#include "decode/connection.h"

#include <algorithm>
#include <utility>

#include "base/durations.h"
#include "decode/parsers.h"
#include "decode/proxy_header.h"
#include "event/payload_parts.h"

namespace riarc::decode {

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

}  // namespace riarc::decode
