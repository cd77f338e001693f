#include "decode/redis_command.h"

#include <algorithm>
#include <unordered_map>

#include "decode/redis_framing.h"

namespace riarc::decode::redis {
namespace {

struct CommandGroup {
  CommandInfo info;
  std::string_view names;
};

// A command that is not listed has no target, as any of its words might be a password.
constexpr CommandGroup kCommandGroups[] = {
    {{},
     "ACL ASKING AUTH BGREWRITEAOF BGSAVE CLUSTER COMMAND CONFIG DBSIZE DEBUG ECHO FAILOVER FLUSHALL "
     "FLUSHDB FUNCTION INFO KEYS LASTSAVE LATENCY LOLWUT MODULE PFSELFTEST PUBLISH PUBSUB "
     "RANDOMKEY READONLY READWRITE REPLICAOF ROLE SAVE SCAN SCRIPT SELECT SENTINEL SLAVEOF SLOWLOG "
     "SPUBLISH SWAPDB TIME UNWATCH"},
    {{KeyPlace::kFixed, 1},
     "APPEND BITCOUNT BITFIELD BITFIELD_RO BITPOS COPY DECR DECRBY DEL DUMP EXISTS EXPIRE EXPIREAT "
     "EXPIRETIME GEOADD GEODIST GEOHASH GEOPOS GEORADIUS GEORADIUSBYMEMBER GEORADIUSBYMEMBER_RO "
     "GEORADIUS_RO GEOSEARCH GEOSEARCHSTORE GET GETBIT GETDEL GETEX GETRANGE GETSET HDEL HEXISTS HEXPIRE "
     "HEXPIREAT HEXPIRETIME HGET HGETALL HGETDEL HGETEX HINCRBY HINCRBYFLOAT HKEYS HLEN HMGET HMSET "
     "HPERSIST HPEXPIRE HPEXPIREAT HPEXPIRETIME HPTTL HRANDFIELD HSCAN HSET HSETEX HSETNX HSTRLEN HTTL "
     "HVALS INCR INCRBY INCRBYFLOAT LCS LINDEX LINSERT LLEN LMOVE LPOP LPOS LPUSH LPUSHX LRANGE LREM "
     "LSET LTRIM MGET MOVE MSET MSETNX PERSIST PEXPIRE PEXPIREAT PEXPIRETIME PFADD PFCOUNT PFMERGE "
     "PSETEX PTTL RENAME RENAMENX RESTORE RESTORE-ASKING RPOP RPOPLPUSH RPUSH RPUSHX SADD SCARD SDIFF "
     "SDIFFSTORE SET SETBIT SETEX SETNX SETRANGE SINTER SINTERSTORE SISMEMBER SMEMBERS SMISMEMBER SMOVE "
     "SORT SORT_RO SPOP SRANDMEMBER SREM SSCAN STRLEN SUBSTR SUNION SUNIONSTORE TOUCH TTL TYPE UNLINK "
     "WATCH XACK XADD XAUTOCLAIM XCLAIM XDEL XLEN XPENDING XRANGE XREVRANGE XSETID XTRIM ZADD ZCARD "
     "ZCOUNT ZDIFFSTORE ZINCRBY ZINTERSTORE ZLEXCOUNT ZMSCORE ZPOPMAX ZPOPMIN ZRANDMEMBER ZRANGE "
     "ZRANGEBYLEX ZRANGEBYSCORE ZRANGESTORE ZRANK ZREM ZREMRANGEBYLEX ZREMRANGEBYRANK ZREMRANGEBYSCORE "
     "ZREVRANGE ZREVRANGEBYLEX ZREVRANGEBYSCORE ZREVRANK ZSCAN ZSCORE ZUNIONSTORE"},
    {{KeyPlace::kFixed, 2}, "BITOP MEMORY OBJECT PFDEBUG XGROUP XINFO"},
    {{KeyPlace::kFixed, 3}, "MIGRATE"},
    {{KeyPlace::kAfterCount, 2}, "LMPOP SINTERCARD ZDIFF ZINTER ZINTERCARD ZMPOP ZUNION"},
    {{KeyPlace::kAfterCount, 3}, "EVAL EVALSHA EVALSHA_RO EVAL_RO FCALL FCALL_RO"},
    {{KeyPlace::kAfterStreams, 1}, "XREAD"},
    {{KeyPlace::kAfterStreams, 4}, "XREADGROUP"},
    {{KeyPlace::kFixed, 1, true}, "BLMOVE BLPOP BRPOP BRPOPLPUSH BZPOPMAX BZPOPMIN"},
    {{KeyPlace::kAfterCount, 3, true}, "BLMPOP BZMPOP"},
    {{.waits = true}, "WAIT WAITAOF"},
    // A master may delay its answer until it has made a snapshot, or until more replicas have asked.
    {{.waits = true, .effect = Effect::kSync}, "PSYNC SYNC"},
    // It waits for replicas to catch up.
    {{.waits = true, .effect = Effect::kShutdown}, "SHUTDOWN"},
    {{.effect = Effect::kPing}, "PING"},
    {{.effect = Effect::kHello}, "HELLO"},
    {{.effect = Effect::kMulti}, "MULTI"},
    {{.effect = Effect::kExec}, "EXEC"},
    {{.effect = Effect::kDiscard}, "DISCARD"},
    {{.effect = Effect::kReset}, "RESET"},
    {{.effect = Effect::kQuit}, "QUIT"},
    {{.effect = Effect::kMonitor}, "MONITOR"},
    // The arguments of these two decide their effect.
    {{.effect = Effect::kReplyOn}, "CLIENT"},
    {{.effect = Effect::kAcknowledge}, "REPLCONF"},
    {{.effect = Effect::kSubscribe, .topic = Topic::kChannel}, "SUBSCRIBE"},
    {{.effect = Effect::kSubscribe, .topic = Topic::kPattern}, "PSUBSCRIBE"},
    {{.effect = Effect::kSubscribe, .topic = Topic::kShardChannel}, "SSUBSCRIBE"},
    {{.effect = Effect::kUnsubscribe, .topic = Topic::kChannel}, "UNSUBSCRIBE"},
    {{.effect = Effect::kUnsubscribe, .topic = Topic::kPattern}, "PUNSUBSCRIBE"},
    {{.effect = Effect::kUnsubscribe, .topic = Topic::kShardChannel}, "SUNSUBSCRIBE"},
};

const CommandInfo* find_upper_case_command(std::string_view name) {
  static const auto commands = [] {
    std::unordered_map<std::string_view, const CommandInfo*> table;
    for (const CommandGroup& group : kCommandGroups) {
      for (std::size_t at = 0; at < group.names.size();) {
        const std::size_t end = std::min(group.names.find(' ', at), group.names.size());
        table.emplace(group.names.substr(at, end - at), &group.info);
        at = end + 1;
      }
    }
    return table;
  }();
  const auto found = commands.find(name);
  return found == commands.end() ? nullptr : found->second;
}

// Whether a command of this many words can have its effect. With any other number it only gets an error.
bool has_right_length(Effect effect, std::uint32_t words) {
  if (effect == Effect::kMulti || effect == Effect::kDiscard || effect == Effect::kReset ||
      effect == Effect::kMonitor) {
    return words == 1;
  }
  if (effect == Effect::kReplyOn) return words == 3;
  if (effect == Effect::kAcknowledge) return words >= 3 && words % 2 == 1;
  return true;
}

}  // namespace

const CommandInfo* find_command(std::string_view name) {
  if (name.size() > kMaxNameBytes) return nullptr;
  std::array<char, kMaxNameBytes> upper{};
  std::ranges::transform(name, upper.begin(), upper_case);
  return find_upper_case_command({upper.data(), name.size()});
}

bool could_be_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxNameBytes &&
         std::ranges::all_of(name, [](char letter) { return letter > ' ' && letter <= '~'; });
}

void Command::begin(std::uint32_t words) {
  info_ = {};
  words_ = words;
  next_ = wanted_ = 0;
  name_size_ = 0;
  key_.clear();
  known_ = truncated_ = obscured_ = false;
}

void Command::take_word(std::string_view text, bool cut) {
  if (info_.key == KeyPlace::kFixed && next_ == info_.position) {
    key_.assign(text.substr(0, kMaxTextBytes));
    truncated_ = cut || text.size() > kMaxTextBytes;
    return;
  }
  obscured_ = obscured_ || (cut && text.size() <= kMaxNameBytes);
  if (next_ == 0) {
    take_name(text);
  } else {
    take_option(text);
  }
}

void Command::take_name(std::string_view text) {
  if (could_be_name(text)) {
    std::ranges::transform(text, name_.begin(), upper_case);
    name_size_ = text.size();
  }
  const CommandInfo* info = find_upper_case_command(name());
  known_ = info != nullptr;
  if (!known_) {
    truncated_ = words_ > 1;
    return;
  }
  info_ = *info;
  if (!has_right_length(info_.effect, words_)) info_.effect = Effect::kNone;
  if (info_.key != KeyPlace::kNone) {
    wanted_ = info_.key == KeyPlace::kAfterCount ? info_.position - 1 : info_.position;
  } else if (info_.effect == Effect::kReplyOn || info_.effect == Effect::kAcknowledge ||
             info_.effect == Effect::kShutdown) {
    wanted_ = 1;
  }
}

void Command::take_option(std::string_view text) {
  const auto key_is_next = [this] {
    info_.key = KeyPlace::kFixed;
    wanted_ = next_ + 1;
    info_.position = static_cast<std::uint8_t>(wanted_);
  };
  if (info_.key == KeyPlace::kAfterCount) {
    if (parse_integer(text).value_or(0) > 0) key_is_next();
  } else if (info_.key == KeyPlace::kAfterStreams) {
    constexpr std::uint32_t kMaxOptions = 64;
    info_.waits = info_.waits || is_word(text, "BLOCK");
    if (is_word(text, "STREAMS")) {
      key_is_next();
    } else if (next_ < kMaxOptions) {
      ++wanted_;
    }
  } else if (info_.effect == Effect::kAcknowledge) {
    if (!is_word(text, "ACK") && !is_word(text, "GETACK")) info_.effect = Effect::kNone;
  } else if (info_.effect == Effect::kShutdown) {
    if (is_word(text, "ABORT")) info_ = {};
  } else if (next_ == 1 && is_word(text, "REPLY")) {
    wanted_ = 2;
  } else if (next_ == 2 && is_word(text, "OFF")) {
    info_.effect = Effect::kReplyOff;
  } else if (next_ == 2 && is_word(text, "SKIP")) {
    info_.effect = Effect::kReplySkip;
  } else if (next_ == 1 || !is_word(text, "ON")) {
    info_.effect = Effect::kNone;
  }
}

}  // namespace riarc::decode::redis
