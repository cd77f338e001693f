// One end of a stream: finds its protocol, shows its bytes to that protocol's parser, and keeps its
// unanswered requests and their clocks.
//
// A connection that is seen from its start is decided once, by the client's first bytes. One that is joined
// part of the way, or lost, is tried again at each turn: the first call after one in the other direction.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <string>
#include <vector>

#include "decode/pairing.h"
#include "decode/request_events.h"

namespace riarc::decode {

class Connection final : Findings {
 public:
  // What its bytes have turned out to be.
  enum class State : std::uint8_t { kUndecided, kFollowed, kEncrypted, kForeign };

  // `expected` is what other connections to the same server address have had.
  Connection(RequestEvents& events, const Event& first, Role role, bool from_start, Protocol expected);

  // Each of these is about the events' cause.
  void transfer();
  void eof();
  // The stall, as the rules should see it. Nothing if it is not about a request.
  // `other_end` is null unless that is traced too.
  std::optional<Event> stall(const Connection* other_end);
  void backlog();
  void failure();
  // The other end is traced, and has closed.
  void note_peer_closed();
  // Cancels what is unanswered.
  void end(bool peer_closed);
  // Some of its events, of these kinds, are missing.
  void lose(const UncertaintyPtr& why, KindSet kinds = {Kind::kSend, Kind::kRecv});
  // Another process that has the connection has a gap.
  void note_gap_of_holder(const UncertaintyPtr& why);
  // What is unanswered may be answered where that cannot be seen.
  void doubt_unanswered(std::string_view cause);

  void take_over(const UnreadBytes& unread) { unread_ = unread; }

  const ChannelEnd& channel_end() const { return end_; }
  State state() const { return state_; }
  Role role() const { return role_; }
  Protocol protocol() const { return protocol_; }
  bool has_unanswered() const { return !unanswered_.empty(); }
  std::size_t memory() const;

 private:
  static constexpr std::size_t kMaxUnanswered = 131'072;
  // Of what a server says before the client's protocol is known, such as HTTP/2's settings.
  static constexpr std::size_t kMaxGreetingBytes = 1024;

  void request(RequestKey key, const FoundRequest& request) override;
  void response(RequestKey key, const FoundResponse& response) override;
  void answering(RequestKey key, Rest rest) override;
  void cancel(RequestKey key, Role by) override;
  void abandon(RequestKey key, std::string_view why) override;
  void missed(std::string_view why) override;
  void withdraw(std::string_view doubt) override;
  void starts() override { pairing_.note_start(); }

  Role sender_of(Kind kind) const { return kind == Kind::kSend ? role_ : opposite(role_); }
  // These four are in connection_tls.cc. The first returns false if the call is to be decoded.
  bool take_encrypted();
  void begin_tls();
  void doubt_hung_handshake();
  std::uint64_t least_unread_text() const;
  void take_transfer();
  void note_progress(bool in_request);
  void take_bytes(Bytes bytes, bool new_turn);
  void take_overtaking();
  void decide_from_start(Bytes bytes);
  void decide_at_turn(Bytes bytes, bool new_turn);
  void decide_by_answer(Bytes bytes);
  bool decide(Bytes bytes);
  void note_skipped_call(Bytes bytes);
  void follow(const ProtocolParser& parser, Bytes bytes);
  void feed(Role from, Bytes bytes);
  void drop_conversation(State next, const UncertaintyPtr& why);
  bool is_time_to_report() const;
  void report_missed(const UncertaintyPtr& why);
  OpenRequestPtr take(RequestKey key);
  std::vector<OpenRequestPtr> take_all();
  bool is_paired(const OpenRequestPtr& open);
  std::optional<std::uint64_t> first_asked_ns(RequestKey after) const;
  void note_upload(bool full);
  void excuse_for_client_end();
  void stop_clocks();
  void pause(std::uint64_t since_ns);
  void resume();

  RequestEvents& events_;
  ChannelEnd end_;
  State state_ = State::kUndecided;
  Role role_;
  Protocol protocol_;  // while undecided, the one that is expected
  bool from_start_;
  bool tls_ = false;               // what it decodes is the clear text of TLS
  bool tls_announced_ = false;     // its first conversation has ended by agreeing on encryption
  bool awaits_handshake_ = false;  // a client has sent its hello, and had nothing back
  bool peer_ended_ = false;        // it sends no more
  bool peer_closed_ = false;       // nor does it read
  bool blocked_in_send_ = false;
  Kind last_transfer_ = Kind::kGap;
  std::string opening_;   // the client's bytes, while they may still turn out to be a protocol
  std::string greeting_;  // the server's bytes before that
  UncertaintyPtr lost_;   // why its conversation was dropped, until another begins
  std::optional<std::uint64_t> missed_ns_;
  std::unique_ptr<Conversation> conversation_;
  const ProtocolParser* if_answered_ = nullptr;  // see Match::kIfAnswered

  Pairing pairing_;
  bool in_order_ = false;       // its latest request's answer is told only by its place
  bool awaits_answer_ = false;  // while undecided: a request has gone by, and nothing from the server since
  std::string skipped_ends_;    // while undecided: of the latest call, for ProtocolParser::stops_midway

  std::vector<Event> overtaking_;  // receives that wait for a send which was under way
  std::size_t overtaking_bytes_ = 0;
  std::uint32_t last_send_number_ = 0;

  boost::unordered_flat_map<RequestKey, OpenRequestPtr> unanswered_;
  std::size_t unanswered_bytes_ = 0;
  std::uint64_t requests_ = 0;
  RequestKey highest_key_ = 0;
  std::optional<RequestKey> upload_;  // the request for which a traced client is sending data
  std::uint64_t last_send_ns_ = 0;
  std::uint64_t last_receive_ns_ = 0;
  std::shared_ptr<Pauses> pauses_;
  UnreadBytes unread_;
};

}  // namespace riarc::decode
