// Reads the two directions of a Redis connection: commands, as arrays or inline, and replies in RESP2 or
// RESP3. Values are skipped and never stored, so it does not matter how long they are, or whether they were
// captured.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "decode/protocol.h"
#include "decode/redis_command.h"
#include "decode/redis_framing.h"

namespace riarc::decode::redis {

// Redis refuses a longer inline command.
inline constexpr std::size_t kMaxInlineBytes = 65536;
// How much is kept of a reply's line, of a blob error, or of an aggregate's first element.
inline constexpr std::size_t kMaxReplyTextBytes = 128;
inline constexpr std::size_t kMaxReplyDepth = 1024;

class CommandReader {
 public:
  // Reads up to the end of the next command, which may have no words.
  Read read(Bytes& bytes);

  const Command& command() const { return command_; }
  bool unfinished() const { return state_ != State::kFirstLine || line_.unfinished(); }
  bool was_inline() const { return inline_; }
  std::size_t memory() const { return command_.memory() + line_.memory() + bulk_.memory(); }

 private:
  enum class State : std::uint8_t { kFirstLine, kLength, kWord };

  Read read_first_line(Bytes& bytes);
  Read take_inline(std::string_view line);
  Read read_word(Bytes& bytes);

  State state_ = State::kFirstLine;
  bool inline_ = false;
  LineReader line_;
  BulkReader bulk_;
  Command command_;
};

// The points of a reply that one step has passed.
struct ReplyPoints {
  bool begun = false;  // its type is known, and the text of a line or an error
  bool named = false;  // it is an array or a push, and the text of its first element is known
  bool ended = false;
};

class ReplyReader {
 public:
  // Reads one line or string.
  Read step(Bytes& bytes, ReplyPoints& points);

  // RESP's type byte. Attributes before a reply are skipped.
  char type() const { return type_; }
  // For an array or a push, it is empty unless the first element is a short string.
  std::string_view text() const { return text_; }
  // The last integer directly inside it, or -1. A confirmation gives the number of subscriptions so.
  std::int64_t last_integer() const { return last_integer_; }
  bool unfinished() const { return in_bulk_ || in_chunks_ || line_.unfinished() || !open_.empty(); }
  std::size_t memory() const {
    return line_.memory() + bulk_.memory() + text_.capacity() + open_.capacity() * sizeof(Aggregate);
  }

 private:
  struct Aggregate {
    std::int64_t left;  // negative if it is streamed
    bool is_element;    // false for attributes, and for a push that interrupts another reply
  };

  Read take_line(std::string_view line, ReplyPoints& points);
  Read begin_string(char type, std::string_view size, ReplyPoints& points);
  Read begin_aggregate(char type, std::string_view size, ReplyPoints& points);
  Read take_chunk_size(std::string_view line, ReplyPoints& points);
  void end_value(ReplyPoints& points);

  LineReader line_;
  BulkReader bulk_;
  std::vector<Aggregate> open_;
  std::string text_;
  std::int64_t last_integer_ = -1;
  char type_ = 0;
  bool in_bulk_ = false;
  bool in_chunks_ = false;
  bool wants_text_ = false;
};

}  // namespace riarc::decode::redis
