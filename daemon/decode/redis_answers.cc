// Decides which of a Redis server's replies are answers, and to which command.
#include <algorithm>
#include <utility>

#include "decode/redis_conversation.h"

namespace riarc::decode::redis {
namespace {

// MONITOR's lines begin like `1700000000.123456 [0 `.
bool is_monitor_line(std::string_view text) {
  const std::size_t end = text.find_first_not_of("0123456789.");
  return end != std::string_view::npos && end > 7 && text[end - 7] == '.' &&
         text.substr(end).starts_with(" ");
}

// Whether the error is about CLIENT REPLY or REPLCONF, rather than about a command that followed it.
bool refuses_silence(std::string_view error) {
  const auto mentions = [&](std::string_view word) {
    return !std::ranges::search(error, word, {}, upper_case).empty();
  };
  return error.starts_with("NOAUTH") || mentions("'CLIENT") || mentions("`CLIENT") || mentions("'REPL") ||
         (error.starts_with("ERR") && mentions("SUBCOMMAND") && mentions("CLIENT"));
}

}  // namespace

Progress RedisConversation::read_replies(Bytes bytes, Findings& findings) {
  while ((!bytes.seen.empty() || bytes.unseen > 0) && (unpaired_.empty() || oldest_ < next_)) {
    ReplyPoints points;
    const Read result = replies_.step(bytes, points);
    // The lines that looked like commands were some other protocol's.
    if (result == Read::kMalformed && doubt_ == kInlineDoubt) return end_requests(findings);
    if (result != Read::kDone) return progress_after(result);
    Progress progress;
    if (points.begun) {
      awaits_name_ = needs_name();
      const bool monitored = may_monitor_ && replies_.type() == '+' && is_monitor_line(replies_.text());
      if (!awaits_name_ && !monitored) progress = take_answer(findings);
    }
    if (points.named && std::exchange(awaits_name_, false)) progress = take_named_reply(findings);
    if (progress.next != Progress::Next::kGoOn) return progress;
    if (points.ended) end_reply();
  }
  return {};
}

// Whether only its first element can tell if the reply is an answer.
bool RedisConversation::needs_name() const {
  if (replies_.type() != '*') return replies_.type() == '>';
  const Noted* noted = oldest_noted();
  return subscribed_in_resp2_ || may_be_subscriber_ || doubt_ == kJoinedDoubt ||
         subscriptions_.expects_further() || (noted != nullptr && is_subscription(noted->effect));
}

Progress RedisConversation::take_named_reply(Findings& findings) {
  const std::string_view name = replies_.text();
  const bool push = replies_.type() == '>';
  const Noted* noted = oldest_noted();
  const bool subscribing = noted != nullptr && is_subscription(noted->effect);
  const bool subscriber =
      push || subscribed_in_resp2_ || may_be_subscriber_ || subscribing || subscriptions_.expects_further();
  if (subscriber && (name == "message" || name == "pmessage" || name == "smessage")) return {};
  const CommandInfo* info = find_command(name);
  if (subscriber && info != nullptr && is_subscription(info->effect)) {
    confirmed_ = info;
    // A server may also end a subscription unasked, as when a cluster's slot moves.
    if (subscriptions_.take_further(*info) || !subscribing || noted->effect != info->effect ||
        noted->topic != info->topic) {
      return {};
    }
    // After a join, it is not known how many subscriptions there are to end.
    const std::uint32_t topics = joined_ ? std::max(noted->arguments, 1U) : noted->arguments;
    const Progress progress = take_answer(findings);
    subscriptions_.answered(*info, topics);
    return progress;
  }
  if (push) return {};
  if (doubt_ == kJoinedDoubt && info != nullptr) {
    // The side that was taken for the server sends commands. A replica does, to acknowledge its master's.
    if (info->effect == Effect::kAcknowledge) return end_requests(findings);
    return lost("it could not be told which end of a Redis connection is the server");
  }
  return take_answer(findings);
}

Progress RedisConversation::take_answer(Findings& findings) {
  const bool failed = replies_.type() == '-' || replies_.type() == '!';
  const std::string_view text = replies_.text();
  subscriptions_.expect_no_further();
  if (!noted_.empty() && noted_.front().silent && noted_.front().key == oldest_) {
    const Effect effect = noted_.front().effect;
    noted_.pop_front();
    if (failed && effect == Effect::kShutdown) return {};
    if (failed && (effect == Effect::kReplyOff || oldest_ == next_ || refuses_silence(text))) {
      return lost("a Redis server refused a command that gets no reply");
    }
  }
  if (oldest_ == next_) {
    // A server may send an error unasked, as when it has too many clients.
    return (failed && !joined_) || !any_command_ ? Progress{}
                                                 : lost("a Redis server sent a reply to no command");
  }
  if (!reply_types_.empty() && oldest_ + 1 == next_ && !failed && text != "QUEUED" &&
      reply_types_.find(replies_.type()) == std::string_view::npos)
    return lost("a Redis server sent a reply that cannot be the latest command's");
  if (!joined_ && !doubt_.empty()) findings.withdraw(std::exchange(doubt_, {}));
  const Noted* noted = oldest_noted();
  const Effect effect = noted != nullptr ? noted->effect : Effect::kNone;
  if (noted != nullptr) noted_.pop_front();
  FoundResponse response{.failed = failed};
  if (failed) response.error = text.substr(0, text.find_first_of(" \r\n"));
  findings.response(oldest_++, response);
  reply_is_answer_ = true;
  return effect == Effect::kNone ? Progress{} : take_outcome(effect, failed, findings);
}

Progress RedisConversation::take_outcome(Effect effect, bool failed, Findings& findings) {
  if (effect == Effect::kSync && !failed) return end_requests(findings);
  if (effect == Effect::kMonitor && failed) monitoring_ = false;
  // HELLO is answered with an array in RESP2, and with a map in RESP3.
  if (effect == Effect::kHello && !failed)
    subscribed_in_resp2_ = replies_.type() == '*' && subscriptions_.any();
  if (effect == Effect::kReset && !failed) {
    subscriptions_ = {};
    subscribed_in_resp2_ = false;
  }
  if (effect == Effect::kMulti && failed) {
    // The commands behind it were taken to be queued, but now they run, and may wait.
    if (oldest_ < next_) return lost("a Redis server refused to begin a transaction");
    in_transaction_ = false;
  }
  return {};
}

void RedisConversation::end_reply() {
  if (const CommandInfo* confirmed = std::exchange(confirmed_, nullptr)) {
    subscriptions_.set_total(confirmed->topic, replies_.last_integer());
    subscribed_in_resp2_ = replies_.type() == '*' && subscriptions_.any();
  }
  // One answer is not enough, as an earlier command may have been one that gets none.
  if (std::exchange(reply_is_answer_, false) && oldest_ == next_) doubt_ = {};
}

// The note on the oldest unanswered request, if it has one.
const Noted* RedisConversation::oldest_noted() const {
  for (const Noted& noted : noted_) {
    if (noted.key != oldest_) break;
    if (!noted.silent) return &noted;
  }
  return nullptr;
}

Progress RedisConversation::end_requests(Findings& findings) {
  while (oldest_ < next_) findings.cancel(oldest_++, Role::kServer);
  return {Progress::Next::kOver};
}

}  // namespace riarc::decode::redis
