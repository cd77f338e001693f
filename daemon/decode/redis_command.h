// What a Redis command means to a decoder: its name, its first key, whether it may wait, and what it does to
// the replies that follow. A command is given its words one by one, and keeps only the name and the key.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace riarc::decode::redis {

// A longer name is no command's.
inline constexpr std::size_t kMaxNameBytes = 64;

enum class Effect : std::uint8_t {
  kNone,
  kPing,
  kHello,
  kMulti,
  kExec,
  kDiscard,
  kReset,
  kQuit,
  kShutdown,
  kMonitor,
  kSync,
  kReplyOn,
  kReplyOff,
  kReplySkip,
  kAcknowledge,  // REPLCONF ACK or GETACK, which get no reply
  kSubscribe,
  kUnsubscribe,
};

// What a subscription is to.
enum class Topic : std::uint8_t { kChannel, kPattern, kShardChannel };

// Where a command's first key is.
enum class KeyPlace : std::uint8_t {
  kNone,
  kFixed,         // at `position`
  kAfterCount,    // at `position`, unless the word before it says that there are no keys
  kAfterStreams,  // after the word STREAMS, which is at `position` or later
};

struct CommandInfo {
  KeyPlace key = KeyPlace::kNone;
  std::uint8_t position = 0;
  bool waits = false;
  Effect effect = Effect::kNone;
  Topic topic = Topic::kChannel;
};

// Null if Redis has no such command. The name may be in either case.
const CommandInfo* find_command(std::string_view name);

// Whether a command could have this name, be it a module's or a later version's.
bool could_be_name(std::string_view name);

class Command {
 public:
  void begin(std::uint32_t words);
  // Whether the next word's text matters.
  bool wants_word() const { return next_ == wanted_; }
  // `cut` says that the text is only the word's beginning.
  void add_word(std::string_view text, bool cut) {
    if (wants_word()) take_word(text, cut);
    ++next_;
  }
  bool complete() const { return next_ == words_; }

  std::uint32_t words() const { return words_; }
  // In upper case. It is empty if the first word could not be a name.
  std::string_view name() const { return {name_.data(), name_size_}; }
  bool known() const { return known_; }
  std::string_view key() const { return key_; }
  // The key is cut, or it is not known which word is the key.
  bool truncated() const { return truncated_; }
  bool waits() const { return info_.waits; }
  // It is kNone if the server will refuse the command for its arguments.
  Effect effect() const { return info_.effect; }
  Topic topic() const { return info_.topic; }
  // A word that decides how the command is answered was not captured.
  bool obscured() const { return obscured_; }
  std::size_t memory() const { return key_.capacity(); }

 private:
  void take_word(std::string_view text, bool cut);
  void take_name(std::string_view text);
  void take_option(std::string_view text);

  CommandInfo info_;
  std::uint32_t words_ = 0;
  std::uint32_t next_ = 0;
  std::uint32_t wanted_ = 0;
  std::array<char, kMaxNameBytes> name_{};
  std::size_t name_size_ = 0;
  std::string key_;
  bool known_ = false;
  bool truncated_ = false;
  bool obscured_ = false;
};

}  // namespace riarc::decode::redis
