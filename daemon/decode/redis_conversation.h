// Pairs Redis commands with their replies. Replies come in order, so requests are numbered and the next reply
// answers the oldest. The work is in the exceptions: commands that get no reply, and replies to no command.
// redis.cc follows the commands, and redis_answers.cc the replies.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string_view>

#include "decode/protocol.h"
#include "decode/redis_reader.h"
#include "decode/redis_subscriptions.h"

namespace riarc::decode::redis {

// A command whose reply, or lack of one, needs a closer look. Other commands take no memory.
struct Noted {
  RequestKey key;  // if no reply is due, that of the next request
  std::uint32_t arguments;
  Effect effect;
  Topic topic;
  bool silent;
};

inline constexpr std::size_t kMaxNoted = 50000;
static_assert(kMaxNoted * sizeof(Noted) + 3 * kMaxInlineBytes < kMaxConversationBytes);

inline constexpr std::string_view kJoinedDoubt =
    "the Redis connection was joined part of the way, and may get no replies";
inline constexpr std::string_view kInlineDoubt =
    "the connection has not yet shown that it is to a Redis server";

inline Progress lost(std::string_view why) {
  return {Progress::Next::kLost, why};
}

inline Progress progress_after(Read result) {
  if (result == Read::kMalformed) return lost("a Redis connection carried bytes that are not RESP");
  if (result == Read::kHidden) return lost("part of a Redis command or reply was not captured");
  return {};
}

inline bool is_subscription(Effect effect) {
  return effect == Effect::kSubscribe || effect == Effect::kUnsubscribe;
}

class RedisConversation final : public Conversation {
 public:
  explicit RedisConversation(bool from_start)
      : doubt_(from_start ? std::string_view() : kJoinedDoubt),
        joined_(!from_start),
        may_be_subscriber_(!from_start),
        may_monitor_(!from_start) {}

  Progress feed(Role from, Bytes bytes, Findings& findings) override {
    return from == Role::kClient ? read_commands(bytes, findings) : read_replies(bytes, findings);
  }

  Readiness readiness() const override {
    if (!unpaired_.empty()) return Readiness::kUnknown;
    if (oldest_ < next_ || replies_.unfinished() || next_ < unblocked_ || quit_) return Readiness::kBusy;
    if (!doubt_.empty() || replies_off_ || skip_next_) return Readiness::kUnknown;
    return commands_.unfinished() ? Readiness::kReading : Readiness::kReady;
  }

  std::size_t memory() const override {
    return sizeof(*this) + commands_.memory() + replies_.memory() + noted_.size() * sizeof(Noted);
  }

 private:
  Progress read_commands(Bytes bytes, Findings& findings);
  void take_command(const Command& command, Findings& findings);
  bool apply(Effect effect, bool skipped, Findings& findings);
  void note(const Command& command, bool silent);

  Progress read_replies(Bytes bytes, Findings& findings);
  bool needs_name() const;
  Progress take_named_reply(Findings& findings);
  Progress take_answer(Findings& findings);
  Progress take_outcome(Effect effect, bool failed, Findings& findings);
  void end_reply();
  const Noted* oldest_noted() const;
  Progress end_requests(Findings& findings);

  CommandReader commands_;
  ReplyReader replies_;
  std::deque<Noted> noted_;
  Subscriptions subscriptions_;
  RequestKey oldest_ = 0;  // the requests from here up to `next_` are unanswered
  RequestKey next_ = 0;
  RequestKey unblocked_ = 0;      // new requests may wait until all before this one are answered
  RequestKey excused_ = 0;        // the same, behind a command that may block for all that is known
  std::string_view reply_types_;  // that the latest request can get. Empty if they are not checked
  std::string_view doubt_;
  std::string_view unpaired_;  // why later commands cannot be paired with replies, if they cannot
  const bool joined_;

  // What the commands so far have asked for.
  bool any_command_ = false;
  bool replies_off_ = false;
  bool skip_next_ = false;
  bool in_transaction_ = false;
  bool transaction_alters_replies_ = false;
  bool monitoring_ = false;
  bool quit_ = false;
  bool may_be_subscriber_;  // it was joined, and has sent only what a RESP2 subscriber may
  bool may_monitor_;

  // What the replies so far have shown.
  bool subscribed_in_resp2_ = false;
  bool awaits_name_ = false;
  bool reply_is_answer_ = false;
  const CommandInfo* confirmed_ = nullptr;  // set while the reply is a subscription's confirmation
};

}  // namespace riarc::decode::redis
