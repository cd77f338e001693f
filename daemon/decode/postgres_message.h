// Cuts one direction of a PostgreSQL connection into messages. Only the beginning of each is kept, so it does
// not matter how long the rest is, or whether it was captured.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decode/protocol.h"

namespace riarc::decode::postgres {

// A message begins with its type and its length. Those that open a connection have a length and a code.
inline constexpr std::size_t kHeaderBytes = 5;
inline constexpr std::size_t kOpeningHeaderBytes = 8;
// How much is kept of a statement. It is more than a target holds, as comments may come before the keyword.
inline constexpr std::size_t kMaxStatementBytes = 16384;

// Stand-ins for the types of the messages that have none.
inline constexpr char kStartup = 1;
inline constexpr char kEncryptionRequest = 2;
inline constexpr char kCancelRequest = 3;

struct Header {
  char type = 0;
  std::uint32_t body_bytes = 0;
};

// Each is empty if no such message exists. They take exactly a header's bytes.
std::optional<Header> parse_opening_header(std::string_view bytes);
std::optional<Header> parse_header(Role from, std::string_view bytes);

// Removes a string and its terminating zero. Empty if the zero is not there.
std::optional<std::string_view> take_string(std::string_view& bytes);
// The big-endian number that all of these bytes make.
std::uint32_t parse_number(std::string_view bytes);

struct Message {
  char type = 0;
  std::string_view body;  // as much as is wanted and was captured. It lasts until the next read
};

class MessageReader {
 public:
  enum class Read : std::uint8_t { kMessage, kMore, kMalformed, kHidden };

  explicit MessageReader(Role from) : from_(from), opening_(from == Role::kClient) {}

  // A client's message is given at its last byte, and a server's as soon as what is wanted of it has come.
  Read read(Bytes& bytes, Message& message);

  // Says that the connection's opening messages have gone by.
  void skip_opening() { opening_ = false; }
  bool unfinished() const { return header_size_ > 0 || left_ > 0; }
  std::size_t memory() const { return kept_.capacity(); }

 private:
  Read read_header(Bytes& bytes);
  void skip(Bytes& bytes);

  const Role from_;
  bool opening_;
  bool given_ = true;  // the current message has been given, and what is left of it is only skipped
  char type_ = 0;
  std::array<char, kOpeningHeaderBytes> header_{};
  std::size_t header_size_ = 0;
  std::uint64_t left_ = 0;
  std::size_t wanted_ = 0;
  std::string kept_;
};

}  // namespace riarc::decode::postgres
