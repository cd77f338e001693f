// One end of a stream: finds its protocol, shows its bytes to that protocol's parser, and keeps its
// unanswered requests and their clocks.
//
// A connection that is seen from its start is decided once, by the client's first bytes. One that is joined
// part of the way, or lost, is tried again at each turn: the first call after one in the other direction.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <string>
#include <vector>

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
  std::optional<Event> stall();
  void backlog();
  // Cancels what is unanswered.
  void end(bool peer_closed);
  // Some of its bytes are missing.
  void lose(const UncertaintyPtr& why);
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
  void answering(RequestKey key) override;
  void cancel(RequestKey key, Role by) override;
  void abandon(RequestKey key, std::string_view why) override;
  void missed(std::string_view why) override;

  Role sender_of(Kind kind) const { return kind == Kind::kSend ? role_ : opposite(role_); }
  void take_transfer();
  void take_bytes(Bytes bytes, bool new_turn);
  void take_overtaking();
  void decide_from_start(Bytes bytes);
  void decide_at_turn(Bytes bytes, bool new_turn);
  bool decide(Bytes bytes);
  void follow(const ProtocolParser& parser, Bytes bytes);
  void feed(Role from, Bytes bytes);
  void drop_conversation(State next, const UncertaintyPtr& why);
  void report_missed(const UncertaintyPtr& why);
  OpenRequestPtr take(RequestKey key);
  std::vector<OpenRequestPtr> take_all();
  void pause(std::uint64_t since_ns);
  void resume();

  RequestEvents& events_;
  ChannelEnd end_;
  State state_ = State::kUndecided;
  Role role_;
  Protocol protocol_;  // while undecided, the one that is expected
  bool from_start_;
  bool peer_ended_ = false;
  bool blocked_in_send_ = false;
  Kind last_transfer_ = Kind::kGap;
  std::string opening_;   // the client's bytes, while they may still turn out to be a protocol
  std::string greeting_;  // the server's bytes before that
  UncertaintyPtr lost_;   // why its conversation was dropped, until another begins
  std::optional<std::uint64_t> missed_ns_;
  std::unique_ptr<Conversation> conversation_;

  std::vector<Event> overtaking_;  // receives that wait for a send which was under way
  std::size_t overtaking_bytes_ = 0;
  std::uint32_t last_send_number_ = 0;

  boost::unordered_flat_map<RequestKey, OpenRequestPtr> unanswered_;
  std::size_t unanswered_bytes_ = 0;
  std::uint64_t requests_ = 0;
  std::uint64_t last_send_ns_ = 0;
  std::shared_ptr<Pauses> pauses_;
  UnreadBytes unread_;
};

}  // namespace riarc::decode
