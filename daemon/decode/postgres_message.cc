#include "decode/postgres_message.h"

#include <algorithm>

namespace riarc::decode::postgres {
namespace {

// These two limits are the server's own.
constexpr std::uint32_t kMaxStartupBytes = 10004;
constexpr std::uint32_t kMaxClientMessageBytes = 1U << 30U;
// Enough for two names, or for the fields of an error that come before its text.
constexpr std::size_t kMaxFieldBytes = 512;

bool is_one_of(char type, std::string_view types) {
  return std::ranges::find(types, type) != types.end();
}

bool is_client_message(char type, std::uint32_t body_bytes) {
  if (is_one_of(type, "SHXc")) return body_bytes == 0;
  return is_one_of(type, "BEQPDCFdfp") && body_bytes < kMaxClientMessageBytes;
}

bool is_server_message(char type, std::uint32_t body_bytes) {
  if (type == 'Z') return body_bytes == 1;
  if (is_one_of(type, "123nsIc")) return body_bytes == 0;
  if (is_one_of(type, "DdVENA")) return body_bytes <= INT32_MAX;
  // The others are short. Their limit keeps the middle of a row from passing for a header after a join.
  return is_one_of(type, "CTtSGHWRKv") && body_bytes < (1U << 20U);
}

std::size_t wanted_bytes(Role from, char type) {
  if (from == Role::kServer) return is_one_of(type, "CEZ") ? kMaxFieldBytes : 0;
  if (type == 'Q' || type == 'P') return kMaxStatementBytes;
  return is_one_of(type, "BEC") ? kMaxFieldBytes : 0;
}

}  // namespace

std::uint32_t parse_number(std::string_view bytes) {
  std::uint32_t number = 0;
  for (const char byte : bytes) number = number << 8U | static_cast<unsigned char>(byte);
  return number;
}

std::optional<std::string_view> take_string(std::string_view& bytes) {
  const std::size_t end = bytes.find('\0');
  if (end == std::string_view::npos) return std::nullopt;
  const std::string_view text = bytes.substr(0, end);
  bytes.remove_prefix(end + 1);
  return text;
}

std::optional<Header> parse_opening_header(std::string_view bytes) {
  const std::uint32_t length = parse_number(bytes.substr(0, 4));
  const std::uint32_t major = parse_number(bytes.substr(4, 2));
  const std::uint32_t minor = parse_number(bytes.substr(6, 2));
  if (length < kOpeningHeaderBytes || length > kMaxStartupBytes) return std::nullopt;
  const auto body_bytes = static_cast<std::uint32_t>(length - kOpeningHeaderBytes);
  if (major == 3) return Header{kStartup, body_bytes};
  if (major != 1234) return std::nullopt;
  if (minor == 5678 && body_bytes >= 8) return Header{kCancelRequest, body_bytes};
  if ((minor == 5679 || minor == 5680) && body_bytes == 0) return Header{kEncryptionRequest, 0};
  return std::nullopt;
}

std::optional<Header> parse_header(Role from, std::string_view bytes) {
  const std::uint32_t length = parse_number(bytes.substr(1));
  if (length < 4) return std::nullopt;
  const Header header{bytes[0], length - 4};
  const auto is_message = from == Role::kClient ? is_client_message : is_server_message;
  return is_message(header.type, header.body_bytes) ? std::optional(header) : std::nullopt;
}

MessageReader::Read MessageReader::read(Bytes& bytes, Message& message) {
  if (given_) {
    skip(bytes);
    if (left_ > 0) return Read::kMore;
    if (const Read result = read_header(bytes); result != Read::kMessage) return result;
    if (bytes.seen.size() >= left_) {
      message = {type_, bytes.seen.substr(0, wanted_)};
      skip(bytes);
      return Read::kMessage;
    }
    given_ = false;
    kept_.clear();
  }
  kept_.append(bytes.seen.substr(0, wanted_ - kept_.size()));
  if (bytes.seen.size() < left_ && bytes.unseen > 0) wanted_ = kept_.size();
  skip(bytes);
  given_ = left_ == 0 || (from_ == Role::kServer && kept_.size() == wanted_);
  message = {type_, kept_};
  return given_ ? Read::kMessage : Read::kMore;
}

MessageReader::Read MessageReader::read_header(Bytes& bytes) {
  const std::size_t size = opening_ ? kOpeningHeaderBytes : kHeaderBytes;
  const std::size_t copied = bytes.seen.copy(header_.data() + header_size_, size - header_size_);
  bytes.seen.remove_prefix(copied);
  header_size_ += copied;
  if (header_size_ < size) return bytes.unseen == 0 ? Read::kMore : Read::kHidden;
  header_size_ = 0;
  const std::string_view text(header_.data(), size);
  const std::optional<Header> header = opening_ ? parse_opening_header(text) : parse_header(from_, text);
  if (!header) return Read::kMalformed;
  type_ = header->type;
  left_ = header->body_bytes;
  wanted_ = std::min<std::size_t>(left_, wanted_bytes(from_, type_));
  opening_ = type_ == kEncryptionRequest;
  return Read::kMessage;
}

void MessageReader::skip(Bytes& bytes) {
  const std::size_t seen = std::min<std::uint64_t>(left_, bytes.seen.size());
  const std::uint64_t unseen = std::min(left_ - seen, bytes.unseen);
  bytes.seen.remove_prefix(seen);
  bytes.unseen -= unseen;
  left_ -= seen + unseen;
}

}  // namespace riarc::decode::postgres
