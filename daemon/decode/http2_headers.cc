#include "decode/http2_headers.h"

#include <nghttp2/nghttp2.h>

#include <charconv>
#include <cstdint>
#include <limits>

#include "decode/protocol.h"

namespace riarc::decode::http2 {
namespace {

// Roughly what nghttp2 allocates for an inflater, and for an entry beyond the size that HPACK gives it.
constexpr std::size_t kInflaterBytes = 1536;
constexpr std::size_t kEntryBytes = 192;

// Adds an entry with an empty name and value. No entry is smaller, so a placeholder never pushes out an entry
// that the sender still has.
constexpr std::string_view kPlaceholder("\x40\x00\x00", 3);
// As many as a table of the default size holds. A reference beyond them is an error.
constexpr int kPlaceholders = NGHTTP2_DEFAULT_HEADER_TABLE_SIZE / 32;

std::optional<int> whole_number(std::string_view text) {
  int number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size() || number < 0) return std::nullopt;
  return number;
}

std::string_view text_of(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

}  // namespace

void HeaderReader::Deleter::operator()(nghttp2_hd_inflater* inflater) const {
  nghttp2_hd_inflate_del(inflater);
}

std::size_t HeaderReader::memory() const {
  return inflater_memory() + headers_.method.capacity() + headers_.path.capacity() +
         headers_.authority.capacity();
}

std::size_t HeaderReader::inflater_memory() const {
  if (!inflater_) return 0;
  constexpr std::size_t kStaticEntries = 61;
  // Huffman coding never halves a text.
  return kInflaterBytes + 2 * field_bytes_ + nghttp2_hd_inflate_get_dynamic_table_size(inflater_.get()) +
         (nghttp2_hd_inflate_get_num_table_entries(inflater_.get()) - kStaticEntries) * kEntryBytes;
}

bool HeaderReader::create_inflater() {
  nghttp2_hd_inflater* inflater = nullptr;
  if (nghttp2_hd_inflate_new(&inflater) != 0) return false;
  inflater_.reset(inflater);
  // SETTINGS_HEADER_TABLE_SIZE only permits a size, and the sender says in a block which size it uses.
  // Permitting every size makes it needless to know when each setting took effect. The memory in use is
  // limited instead.
  if (nghttp2_hd_inflate_change_table_size(inflater, std::numeric_limits<std::uint32_t>::max()) != 0)
    return false;
  if (from_start_) return true;
  for (int count = 0; count < kPlaceholders; ++count) {
    if (!add(kPlaceholder)) return false;
  }
  const bool filled = end_block();
  begin_block();
  return filled;
}

bool HeaderReader::inflate(std::string_view piece, bool last) {
  if (!inflater_ && !create_inflater()) return false;
  while (true) {
    nghttp2_nv field{};
    int flags = 0;
    const auto used = nghttp2_hd_inflate_hd2(inflater_.get(), &field, &flags,
                                             reinterpret_cast<const std::uint8_t*>(piece.data()),
                                             piece.size(), last ? 1 : 0);
    if (used < 0) return false;
    field_bytes_ += used;
    if (inflater_memory() > kMaxInflaterMemory) return false;
    piece.remove_prefix(used);
    if ((flags & NGHTTP2_HD_INFLATE_EMIT) == 0) break;
    field_bytes_ = 0;
    keep(text_of(field.name, field.namelen), text_of(field.value, field.valuelen));
  }
  if (last) nghttp2_hd_inflate_end_headers(inflater_.get());
  return true;
}

void HeaderReader::keep(std::string_view name, std::string_view value) {
  if (name.empty()) {
    headers_.incomplete = true;
  } else if (name == ":status") {
    headers_.status = whole_number(value);
  } else if (name == "grpc-status") {
    headers_.grpc_status = whole_number(value);
  } else if (name == "content-type") {
    headers_.grpc = value.starts_with("application/grpc");
  } else if (name == ":method") {
    headers_.method = value.substr(0, kMaxTextBytes);
  } else if (name == ":path" || name == ":authority" || (name == "host" && headers_.authority.empty())) {
    (name == ":path" ? headers_.path : headers_.authority) = value.substr(0, kMaxTextBytes);
    headers_.cut |= value.size() > kMaxTextBytes;
  }
  headers_.of_request |= name == ":method" || name == ":scheme" || name == ":path" || name == ":authority";
}

}  // namespace riarc::decode::http2
