#include "decode/postgres_opening.h"

#include <algorithm>

#include "decode/postgres_message.h"
#include "decode/postgres_statements.h"

namespace riarc::decode::postgres {
namespace {

// After a join, a statement is judged on this much of its text, and a run on this many messages.
constexpr std::size_t kMaxJudgedTextBytes = 1024;
constexpr int kMaxJudgedMessages = 8;

bool is_text(std::string_view text) {
  return std::ranges::all_of(
      text, [](unsigned char byte) { return byte >= ' ' || (byte >= '\t' && byte <= '\r'); });
}

Match recognise_startup(std::string_view bytes) {
  if (bytes.size() >= 2 && bytes[1] != '\0') return Match::kNo;
  if (bytes.size() < kOpeningHeaderBytes) return Match::kMaybe;
  const std::optional<Header> header = parse_opening_header(bytes.substr(0, kOpeningHeaderBytes));
  if (!header) return Match::kNo;
  if (header->type != kStartup) return Match::kYes;
  // A Kafka request for metadata has the same header, so the parameters are checked too.
  std::string_view body = bytes.substr(kOpeningHeaderBytes, header->body_bytes);
  if (body.size() < header->body_bytes) return is_text(body.substr(0, 1)) ? Match::kMaybe : Match::kNo;
  bool has_user = false;
  while (body.size() > 1) {
    const std::optional<std::string_view> name = take_string(body);
    if (!name || name->empty() || !is_text(*name) || !take_string(body)) return Match::kNo;
    has_user = has_user || name == "user";
  }
  return has_user && body.starts_with('\0') ? Match::kYes : Match::kNo;
}

bool take_text(std::string_view& body) {
  const std::optional<std::string_view> text = take_string(body);
  return text && is_text(*text);
}

std::optional<std::uint32_t> take_number(std::string_view& body, std::size_t size) {
  if (body.size() < size) return std::nullopt;
  const std::uint32_t number = parse_number(body.substr(0, size));
  body.remove_prefix(size);
  return number;
}

bool take_bytes(std::string_view& body, std::size_t size) {
  if (body.size() < size) return false;
  body.remove_prefix(size);
  return true;
}

// Removes a count and that many items.
bool take_list(std::string_view& body, std::size_t item_bytes) {
  const std::optional<std::uint32_t> count = take_number(body, 2);
  return count && take_bytes(body, *count * item_bytes);
}

bool take_parameters(std::string_view& body) {
  const std::optional<std::uint32_t> count = take_number(body, 2);
  for (std::uint32_t index = 0; index < count.value_or(0); ++index) {
    const std::optional<std::uint32_t> length = take_number(body, 4);
    if (!length || (*length != UINT32_MAX && !take_bytes(body, *length))) return false;
  }
  return count.has_value();
}

// Whether the body is exactly what an extended-protocol message of this type holds.
bool is_well_formed(char type, std::string_view body) {
  if (type == 'D' || type == 'C') {
    if (!body.starts_with('S') && !body.starts_with('P')) return false;
    body.remove_prefix(1);
    return take_text(body) && body.empty();
  }
  if (!take_text(body)) return false;
  if (type == 'E') return body.size() == 4;
  if (!take_text(body)) return false;
  if (type == 'P') return take_list(body, 4) && body.empty();
  return type == 'B' && take_list(body, 2) && take_parameters(body) && take_list(body, 2) && body.empty();
}

Match recognise_query(std::string_view body, std::uint32_t body_bytes, bool expected) {
  if (body_bytes == 0) return Match::kNo;
  const std::size_t text_bytes = std::min<std::size_t>(body_bytes - 1, kMaxJudgedTextBytes);
  const std::string_view text = body.substr(0, text_bytes);
  if (!is_text(text)) return Match::kNo;
  if (body.size() <= text_bytes) return Match::kMaybe;
  if (text_bytes < body_bytes - 1) return Match::kYes;
  if (body[text_bytes] != '\0') return Match::kNo;
  return expected || !first_keyword(text, false).empty() ? Match::kYes : Match::kNo;
}

// A message of 16 MiB or more is not believed after a join, which rules out text at its second byte.
bool could_begin_message(std::string_view bytes, std::string_view types) {
  return bytes.empty() ||
         (types.find(bytes[0]) != std::string_view::npos && (bytes.size() < 2 || bytes[1] == '\0'));
}

// Looks for a Query, or for whole messages that include a Parse or a Bind, which no server sends.
Match recognise_run(const Opening& opening) {
  std::string_view rest = opening.bytes;
  bool prepares = false;
  for (int count = 0; count < kMaxJudgedMessages; ++count) {
    if (!could_begin_message(rest, prepares ? "QPBCDESH" : "QPBCD")) return Match::kNo;
    if (rest.size() < kHeaderBytes) return Match::kMaybe;
    const std::optional<Header> header = parse_header(Role::kClient, rest.substr(0, kHeaderBytes));
    if (!header) return Match::kNo;
    rest.remove_prefix(kHeaderBytes);
    if (header->type == 'S' || header->type == 'H') return Match::kYes;
    if (header->type == 'Q') return recognise_query(rest, header->body_bytes, opening.expected);
    if (header->body_bytes > kMaxOpeningBytes) return prepares ? Match::kYes : Match::kNo;
    if (rest.size() < header->body_bytes) return Match::kMaybe;
    if (!is_well_formed(header->type, rest.substr(0, header->body_bytes))) return Match::kNo;
    if (header->type == 'E') return Match::kYes;
    prepares = prepares || header->type == 'P' || header->type == 'B';
    rest.remove_prefix(header->body_bytes);
  }
  return prepares ? Match::kYes : Match::kNo;
}

// Whether the bytes end as a server's turn does, with ReadyForQuery.
bool ends_ready(std::string_view bytes) {
  using namespace std::string_view_literals;
  return bytes.ends_with("Z\0\0\0\5I"sv) || bytes.ends_with("Z\0\0\0\5T"sv) ||
         bytes.ends_with("Z\0\0\0\5E"sv);
}

}  // namespace

bool stops_midway(std::string_view ends) {
  // An idle server sends notifications, notices and changed parameters with no ReadyForQuery.
  return ends.size() > kHeaderBytes && !ends_ready(ends) && !could_begin_message(ends, "ANS");
}

Match recognise(const Opening& opening) {
  if (opening.bytes.empty()) return Match::kMaybe;
  // A backend inherits its connection, and so may read the startup packet of one that it has not seen begin.
  if (opening.bytes.front() == '\0') return recognise_startup(opening.bytes);
  if (opening.from_start) return Match::kNo;
  const Match match = recognise_run(opening);
  return match != Match::kYes && ends_ready(opening.bytes) ? Match::kUnreadable : match;
}

}  // namespace riarc::decode::postgres
