// What a connection makes of the calls that the TLS layer has marked.
#include <algorithm>
#include <array>
#include <utility>

#include "base/durations.h"
#include "decode/connection.h"
#include "decode/parsers.h"

namespace riarc::decode {
namespace {

// From TLS 1.3 on, only its length tells an alert from data.
bool may_be_alert(std::string_view record) {
  return record.starts_with("\x15\x03") || record.starts_with(std::string_view("\x17\x03\x03\x00\x13", 5));
}

}  // namespace

bool Connection::take_encrypted() {
  const Event& event = events_.cause();
  if (state_ == State::kForeign) return true;
  // A body can look like a TLS record, but it gives no clear text.
  const bool begins = event.tls == TlsText::kClear || state_ == State::kEncrypted ||
                      (state_ == State::kUndecided &&
                       (!from_start_ || (opening_.empty() && recognise_tls(event.data, true) != Match::kNo)));
  if (!tls_ && begins) begin_tls();
  if (!tls_ || event.tls == TlsText::kClear) return false;

  const bool sent = event.kind == Kind::kSend;
  awaits_handshake_ &= sent;
  if (sent) blocked_in_send_ = false;
  if (sent == (role_ == Role::kServer)) resume();
  if (event.tls == TlsText::kUnread && (state_ != State::kUndecided || from_start_ || is_time_to_report())) {
    take_overtaking();
    drop_conversation(State::kUndecided, events_.why_tls_hides());
    last_transfer_ = Kind::kGap;
  }
  // The library takes this for the end of the stream, so the server may never read the socket's own.
  if (!sent && role_ == Role::kServer && may_be_alert(event.data)) excuse_for_client_end();
  note_progress(!sent && !has_unanswered());
  return true;
}

void Connection::begin_tls() {
  tls_ = true;
  const bool from_start = tls_announced_ || (state_ == State::kUndecided && from_start_);
  drop_conversation(State::kUndecided, lost_);
  from_start_ = from_start;
  awaits_handshake_ = from_start && role_ == Role::kClient && events_.cause().tls != TlsText::kClear;
  last_transfer_ = Kind::kGap;
}

// There is no request to time, yet the client was kept from asking. Some give up spare connections sooner.
void Connection::doubt_hung_handshake() {
  if (!std::exchange(awaits_handshake_, false) || events_.cause().time_ns < last_send_ns_ + kSecondNs) return;
  report_missed(events_.why_missed("a server did not answer a TLS handshake, so its client could not ask"));
}

// For a stall: how many of its bytes are certainly clear text.
std::uint64_t Connection::least_unread_text() const {
  constexpr auto kAlertBytes = std::to_array<std::uint64_t>({23, 24, 31, 37, 53, 69, 85});  // by cipher
  constexpr std::uint64_t kRecordOverheadBytes = 29;
  const std::uint64_t bytes = events_.cause().bytes;
  if (!tls_) return bytes;
  return std::ranges::count(kAlertBytes, bytes) != 0 ? 0 : bytes - std::min(bytes, kRecordOverheadBytes);
}

}  // namespace riarc::decode
