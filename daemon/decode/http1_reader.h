// Finds where the HTTP/1 messages of one direction begin and end, however the stream is cut.
//
// It holds one unfinished line and the few fields that matter, and only counts the bytes of a body. So a head
// may be of any size, and a body need not have been captured.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decode/http1_syntax.h"
#include "decode/protocol.h"

namespace riarc::decode::http1 {

// The rest of a longer field or chunk header is passed over.
inline constexpr std::size_t kMaxLineBytes = 4096;

class Reader {
 public:
  enum class Step : std::uint8_t {
    kMore,       // the bytes are used up
    kStartLine,  // see start_line()
    kHead,       // the head is complete, and the caller must call expect()
    kEnd,        // the message is complete
    // After these two, the reader is of no use until restart().
    kMalformed,
    kHidden,  // bytes that were not captured hold more than a body
  };

  explicit Reader(Role sender) : sender_(sender) {}

  // Takes bytes up to the next step.
  Step next(Bytes& bytes);
  void expect(Body body);
  // The next byte begins a message.
  void restart();

  bool between_messages() const { return part_ == Part::kStartLine && unfinished_.empty(); }
  bool in_start_line() const { return part_ == Part::kStartLine; }
  bool in_head() const { return part_ == Part::kStartLine || part_ == Part::kFields; }
  // With its ending. It lasts until the next call of next().
  std::string_view start_line() const { return start_line_; }
  std::string_view unfinished_line() const { return unfinished_; }

  // These tell of the current message. Each text is cut to one byte more than kMaxTextBytes.
  std::string_view host() const { return host_; }
  std::string_view upgrade() const { return upgrade_; }
  // Empty if the fields are malformed.
  std::optional<Body> declared_body() const;

  std::size_t heap_bytes() const;

 private:
  enum class Part : std::uint8_t {
    kStartLine,
    kFields,
    kBody,
    kBodyUntilClose,
    kChunkHeader,
    kChunk,
    kChunkEnding,
    kTrailers,
  };
  enum class Field : std::uint8_t { kOther, kHost, kUpgrade, kLength, kEncoding };

  // These give nothing if reading goes on with no step to report.
  std::optional<Step> read_start_line(Bytes& bytes);
  std::optional<Step> read_fields(Bytes& bytes);
  [[gnu::noinline]] std::optional<Step> read_chunk_header(Bytes& bytes);
  std::optional<Step> read_chunk_ending(Bytes& bytes);
  [[gnu::noinline]] std::optional<Step> read_trailer(Bytes& bytes);

  std::optional<std::string_view> take_line(std::string_view& seen, std::size_t limit);
  [[gnu::noinline]] void drop_pieces();
  [[gnu::noinline]] std::optional<std::string_view> join_line(std::string_view piece, std::size_t limit);
  bool take_field(std::string_view line);
  void add_to_field(std::string_view value, std::string_view separator);
  bool skip_remaining(Bytes& bytes);

  Role sender_;
  Part part_ = Part::kStartLine;
  Field field_ = Field::kOther;  // the latest, which a folded line continues
  std::uint64_t remaining_ = 0;  // of the body, the chunk or the chunk's ending
  std::string unfinished_;
  std::string joined_;  // the latest line that came in pieces
  std::string_view start_line_;
  std::string host_;
  std::string upgrade_;
  std::string lengths_;
  std::string encodings_;
};

// `lower` is in lower case.
bool starts_with_any_case(std::string_view text, std::string_view lower);

}  // namespace riarc::decode::http1
