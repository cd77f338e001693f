// Reads the header blocks of one direction of an HTTP/2 connection, and keeps the few fields that matter.
//
// HPACK refers back to earlier fields, counting from the newest. On a connection that was joined part of the
// way, the table therefore starts full of placeholders. A reference then gives either the right field or a
// placeholder, and never a wrong field.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

struct nghttp2_hd_inflater;

namespace riarc::decode::http2 {

// Enough for a table of 64 KiB that is full of small entries. No larger table is in common use.
// nghttp2 limits a field's name and value to 64 KiB each.
inline constexpr std::size_t kMaxInflaterMemory = std::size_t{512} << 10U;

// What one block said. Each text is cut to kMaxTextBytes, and is empty if the block did not have it.
struct Headers {
  std::string method;
  std::string path;
  std::string authority;
  std::optional<int> status;
  std::optional<int> grpc_status;
  std::optional<bool> grpc;  // whether the content type is gRPC's, if there is one
  bool of_request = false;   // it has a field that only the start of a request has
  bool cut = false;          // the path or the authority was too long
  bool incomplete = false;   // some field was a placeholder
};

class HeaderReader {
 public:
  explicit HeaderReader(bool from_start) : from_start_(from_start) {}

  // Forgets the last block's fields.
  void begin_block() { headers_ = {}; }
  // These return false if the block is malformed or passes a limit. The reader is then of no more use.
  bool add(std::string_view piece) { return inflate(piece, /*last=*/false); }
  bool end_block() { return inflate({}, /*last=*/true); }

  const Headers& headers() const { return headers_; }
  std::size_t memory() const;

 private:
  struct Deleter {
    void operator()(nghttp2_hd_inflater* inflater) const;
  };

  bool create_inflater();
  bool inflate(std::string_view piece, bool last);
  void keep(std::string_view name, std::string_view value);
  std::size_t inflater_memory() const;

  bool from_start_;
  std::unique_ptr<nghttp2_hd_inflater, Deleter> inflater_;  // made for the first block
  std::size_t field_bytes_ = 0;                             // how much of the current field has been read
  Headers headers_;
};

}  // namespace riarc::decode::http2
