#include "decode/parsers.h"

#include <initializer_list>

namespace riarc::decode {
namespace {

// The first that says yes gets the connection.
constexpr std::initializer_list<const ProtocolParser*> kParsers{
    &kHttp1Parser, &kHttp2Parser, &kRedisParser, &kPostgresParser, &kDnsParser,
};

}  // namespace

Recognition recognise(std::string_view bytes, bool from_start, Protocol expected) {
  Recognition best;
  for (const ProtocolParser* parser : kParsers) {
    const Match match = parser->recognise({bytes, from_start, parser->protocol == expected});
    if (match == Match::kYes) return {match, parser};
    if (match != Match::kNo && best.match != Match::kUnreadable) best = {match, parser};
  }
  return best;
}

bool must_hold_request(Protocol protocol, std::uint64_t unread_bytes) {
  for (const ProtocolParser* parser : kParsers) {
    // A typed trace need not give the number.
    if (parser->protocol == protocol && parser->shortest_request_bytes)
      return unread_bytes == 0 || unread_bytes >= *parser->shortest_request_bytes;
  }
  return false;
}

Match recognise_tls(std::string_view bytes, bool from_start) {
  constexpr unsigned kChangeCipher = 20;
  constexpr unsigned kHandshake = 22;
  constexpr unsigned kApplicationData = 23;
  constexpr unsigned kLongestRecord = 18432;
  const auto byte = [&](std::size_t index) -> unsigned { return static_cast<unsigned char>(bytes[index]); };
  if (bytes.empty()) return Match::kMaybe;
  if (from_start ? byte(0) != kHandshake : byte(0) < kChangeCipher || byte(0) > kApplicationData)
    return Match::kNo;
  if (bytes.size() < 5) return Match::kMaybe;
  const unsigned length = byte(3) << 8U | byte(4);
  return byte(1) == 3 && byte(2) <= 4 && length > 0 && length <= kLongestRecord ? Match::kYes : Match::kNo;
}

}  // namespace riarc::decode
