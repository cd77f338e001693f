// Decides which of a Redis client's commands are owed a reply, and which may wait for it.
#include <memory>
#include <utility>

#include "decode/protocol.h"
#include "decode/redis_conversation.h"
#include "decode/redis_opening.h"

namespace riarc::decode::redis {
namespace {

// After a join, the replies to this many commands are checked for whether they can be theirs.
constexpr RequestKey kCheckedReplies = 16;

// The types of reply that some common commands get, besides errors and QUEUED. Empty for any other command.
std::string_view reply_types_of(std::string_view name) {
  if (name == "GET" || name == "HGET") return "$_";
  if (name == "SET") return "+$_";
  if (name == "PING") return "+$*";
  if (name == "MGET" || name == "LRANGE" || name == "HMGET") return "*";
  for (const std::string_view counts :
       {"DEL", "EXISTS", "EXPIRE", "HSET", "INCR", "INCRBY", "LPUSH", "PUBLISH", "RPUSH", "SADD"}) {
    if (name == counts) return ":";
  }
  return {};
}

}  // namespace

Progress RedisConversation::read_commands(Bytes bytes, Findings& findings) {
  // The server runs nothing after QUIT.
  while (!quit_ && (!bytes.seen.empty() || bytes.unseen > 0)) {
    if (const Read result = commands_.read(bytes); result != Read::kDone) return progress_after(result);
    const Command& command = commands_.command();
    if (commands_.was_inline() && command.words() > 0) {
      // Any line of text reads as an inline command.
      if (joined_ && !command.known()) return progress_after(Read::kMalformed);
      if (!any_command_ && !joined_ && command.effect() != Effect::kPing) doubt_ = kInlineDoubt;
    }
    take_command(command, findings);
    if (noted_.size() > kMaxNoted) return lost("a Redis connection had too many unanswered commands");
  }
  return {};
}

void RedisConversation::take_command(const Command& command, Findings& findings) {
  // An empty command gets no reply, but it does use up CLIENT REPLY SKIP.
  const bool skipped = std::exchange(skip_next_, false);
  if (command.words() == 0) return;
  any_command_ = true;
  const Effect effect = command.effect();
  may_be_subscriber_ = may_be_subscriber_ && (is_subscription(effect) || effect == Effect::kPing ||
                                              effect == Effect::kQuit || effect == Effect::kReset);
  const std::string_view unpaired = unpaired_;
  const bool queued = in_transaction_ && effect != Effect::kExec && effect != Effect::kDiscard &&
                      effect != Effect::kReset && effect != Effect::kQuit;
  if (queued && (is_subscription(effect) || effect == Effect::kReplyOff || effect == Effect::kReplySkip ||
                 effect == Effect::kAcknowledge)) {
    transaction_alters_replies_ = true;
  }
  const bool answered = apply(queued ? Effect::kNone : effect, skipped, findings);
  if (command.waits() && !queued) unblocked_ = next_ + 1;
  if (!command.known() && !queued) excused_ = next_ + 1;
  if (effect != Effect::kNone && !queued && unpaired.empty()) note(command, !answered);
  if (!answered) return;

  FoundRequest request{.protocol = Protocol::kRedis, .method = command.name(), .target = command.key()};
  request.truncated = command.truncated();
  request.blocking = oldest_ < unblocked_;
  request.order = Order::kInOrder;
  request.doubt = doubt_;
  if (oldest_ < excused_)
    request.excuse = "it is, or is queued behind, a command that a Redis module may block";
  reply_types_ = joined_ && next_ < kCheckedReplies ? reply_types_of(command.name()) : std::string_view();
  if (unpaired.empty()) {
    findings.request(next_++, request);
  } else {
    findings.request(next_, request);
    findings.abandon(next_, unpaired);
  }
}

// Follows what the command does to the connection, and says whether a reply to it is due.
bool RedisConversation::apply(Effect effect, bool skipped, Findings& findings) {
  if ((effect == Effect::kReplyOn || effect == Effect::kReset) && doubt_ == kJoinedDoubt) {
    // If replies were off, the next one must not be taken for an earlier command's.
    while (oldest_ < next_) findings.abandon(oldest_++, kJoinedDoubt);
    noted_.clear();
  }
  switch (effect) {
    case Effect::kReplyOn: replies_off_ = false; return true;
    case Effect::kReplyOff: replies_off_ = true; return false;
    case Effect::kReplySkip: skip_next_ = !replies_off_; return false;
    case Effect::kAcknowledge:
    case Effect::kShutdown: return false;
    case Effect::kMonitor:
      may_monitor_ = true;
      if (std::exchange(monitoring_, true)) return false;
      break;
    case Effect::kMulti: in_transaction_ = true; break;
    case Effect::kExec:
      // EXEC's array then has more or fewer elements than it says.
      if (transaction_alters_replies_) unpaired_ = "a Redis transaction changed how commands are answered";
      in_transaction_ = false;
      break;
    case Effect::kReset: replies_off_ = monitoring_ = false; [[fallthrough]];
    case Effect::kDiscard: in_transaction_ = transaction_alters_replies_ = false; break;
    case Effect::kQuit: quit_ = true; break;
    case Effect::kSubscribe:
    case Effect::kUnsubscribe:
      // Only some versions confirm these while replies are off.
      if (replies_off_ || skipped)
        unpaired_ = "a Redis client changed its subscriptions while replies were off";
      break;
    case Effect::kNone:
    case Effect::kPing:
    case Effect::kHello:
    case Effect::kSync: break;
  }
  return !replies_off_ && !skipped;
}

void RedisConversation::note(const Command& command, bool silent) {
  const Effect effect = command.effect();
  const bool needed = silent ? effect == Effect::kReplyOff || effect == Effect::kReplySkip ||
                                   effect == Effect::kAcknowledge || effect == Effect::kShutdown
                             : is_subscription(effect) || effect == Effect::kMulti ||
                                   effect == Effect::kSync || effect == Effect::kHello ||
                                   effect == Effect::kMonitor || effect == Effect::kReset;
  if (effect == Effect::kReset && silent) subscribed_in_resp2_ = false;
  // One note serves for a run of commands that get no reply.
  if (!needed || (silent && !noted_.empty() && noted_.back().key == next_)) return;
  noted_.push_back({next_, command.words() - 1, effect, command.topic(), silent});
}

namespace {

std::unique_ptr<Conversation> begin_conversation(bool from_start) {
  return std::make_unique<RedisConversation>(from_start);
}

}  // namespace
}  // namespace riarc::decode::redis

namespace riarc::decode {

const ProtocolParser kRedisParser = {.protocol = Protocol::kRedis,
                                     .recognise = redis::recognise,
                                     .begin = redis::begin_conversation,
                                     .shortest_request_bytes = std::string_view("PING\n").size(),
                                     .stops_midway = redis::stops_midway,
                                     .begins_answer = redis::begins_reply};

}  // namespace riarc::decode
