// Every datagram on every port is offered to this file, so it checks the header before it allocates anything.
#include "decode/dns_message.h"

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

namespace riarc::decode {
namespace dns {
namespace {

constexpr std::size_t kMaxNameBytes = 255;
constexpr std::size_t kMaxLabelBytes = 63;
constexpr unsigned kPointerMark = 0xc0;
// EDNS, a key and a signature are all that a query is known to add.
constexpr unsigned kMaxAdditionalRecordsInQuery = 4;

enum Opcode : std::uint8_t { kQuery = 0, kNotify = 4, kUpdate = 5 };
enum Rcode : std::uint8_t { kServerFailure = 2, kRefused = 5 };
enum Type : std::uint8_t { kNetbiosName = 32, kNetbiosStatus = 33, kOpt = 41 };

constexpr auto kTypeNames = std::to_array<std::pair<unsigned, std::string_view>>({
    {1, "A"},      {2, "NS"},      {3, "MD"},          {4, "MF"},      {5, "CNAME"},     {6, "SOA"},
    {7, "MB"},     {8, "MG"},      {9, "MR"},          {10, "NULL"},   {11, "WKS"},      {12, "PTR"},
    {13, "HINFO"}, {14, "MINFO"},  {15, "MX"},         {16, "TXT"},    {17, "RP"},       {18, "AFSDB"},
    {19, "X25"},   {20, "ISDN"},   {21, "RT"},         {22, "NSAP"},   {23, "NSAP-PTR"}, {24, "SIG"},
    {25, "KEY"},   {26, "PX"},     {27, "GPOS"},       {28, "AAAA"},   {29, "LOC"},      {30, "NXT"},
    {31, "EID"},   {32, "NIMLOC"}, {33, "SRV"},        {34, "ATMA"},   {35, "NAPTR"},    {36, "KX"},
    {37, "CERT"},  {38, "A6"},     {39, "DNAME"},      {40, "SINK"},   {41, "OPT"},      {42, "APL"},
    {43, "DS"},    {44, "SSHFP"},  {45, "IPSECKEY"},   {46, "RRSIG"},  {47, "NSEC"},     {48, "DNSKEY"},
    {49, "DHCID"}, {50, "NSEC3"},  {51, "NSEC3PARAM"}, {52, "TLSA"},   {53, "SMIMEA"},   {55, "HIP"},
    {56, "NINFO"}, {57, "RKEY"},   {58, "TALINK"},     {59, "CDS"},    {60, "CDNSKEY"},  {61, "OPENPGPKEY"},
    {62, "CSYNC"}, {63, "ZONEMD"}, {64, "SVCB"},       {65, "HTTPS"},  {99, "SPF"},      {104, "NID"},
    {105, "L32"},  {106, "L64"},   {107, "LP"},        {108, "EUI48"}, {109, "EUI64"},   {249, "TKEY"},
    {250, "TSIG"}, {251, "IXFR"},  {252, "AXFR"},      {253, "MAILB"}, {254, "MAILA"},   {255, "ANY"},
    {256, "URI"},  {257, "CAA"},   {32768, "TA"},      {32769, "DLV"},
});

constexpr auto kRcodeNames = std::to_array<std::string_view>({
    "",        "FORMERR", "SERVFAIL", "NXDOMAIN",  "NOTIMP",  "REFUSED", "YXDOMAIN", "YXRRSET",
    "NXRRSET", "NOTAUTH", "NOTZONE",  "DSOTYPENI", "RCODE12", "RCODE13", "RCODE14",  "RCODE15",
    "BADVERS", "BADKEY",  "BADTIME",  "BADMODE",   "BADNAME", "BADALG",  "BADTRUNC", "BADCOOKIE",
});

unsigned byte_at(std::string_view bytes, std::size_t at) {
  return static_cast<unsigned char>(bytes[at]);
}

unsigned word_at(std::string_view bytes, std::size_t at) {
  return byte_at(bytes, at) << 8U | byte_at(bytes, at + 1);
}

struct Header {
  explicit Header(std::string_view bytes)
      : is_response((byte_at(bytes, 2) & 0x80U) != 0),
        opcode(byte_at(bytes, 2) >> 3U & 0xfU),
        rcode(byte_at(bytes, 3) & 0xfU),
        questions(word_at(bytes, 4)),
        answers(word_at(bytes, 6)),
        authorities(word_at(bytes, 8)),
        additions(word_at(bytes, 10)) {}

  bool plausible() const {
    if (opcode != kQuery && opcode != kNotify && opcode != kUpdate) return false;
    if (is_response) return questions <= 1;
    if (rcode != 0 || questions != 1) return false;
    // An update lists its changes as records. Otherwise only NOTIFY, TKEY and IXFR fill these sections.
    return opcode == kUpdate ||
           (answers <= 1 && authorities <= 1 && additions <= kMaxAdditionalRecordsInQuery);
  }

  bool is_response;
  unsigned opcode;
  unsigned rcode;
  unsigned questions;
  unsigned answers;
  unsigned authorities;
  unsigned additions;
};

// Steps through the parts of a message that follow its header. After a failure, every step does nothing.
class Reader {
 public:
  explicit Reader(Bytes bytes) : seen_(bytes.seen), size_(bytes.seen.size() + bytes.unseen) {}

  bool ok() const { return state_ == State::kOk; }
  // Whether the steps ended with the message, or were sound until they reached bytes that were not captured.
  bool well_formed() const { return state_ == State::kUnseen || (ok() && at_ == size_); }
  bool malformed() const { return state_ == State::kMalformed; }

  // Returns the name as it is encoded. A question comes first, so its name has nothing to point back to.
  std::string_view name(bool may_point) {
    const std::size_t start = at_;
    while (const unsigned length = number(1)) {
      if (may_point && length >= kPointerMark) {
        const unsigned target = (length - kPointerMark) << 8U | number(1);
        if (ok() && target >= start) state_ = State::kMalformed;
        break;
      }
      skip(length);
      if (length > kMaxLabelBytes || at_ - start >= kMaxNameBytes) state_ = State::kMalformed;
    }
    return ok() ? seen_.substr(start, at_ - start) : std::string_view();
  }

  // Reads one or two bytes. Returns 0 on failure.
  unsigned number(std::size_t width) {
    skip(width);
    if (ok() && at_ > seen_.size()) state_ = State::kUnseen;
    if (!ok()) return 0;
    return width == 1 ? byte_at(seen_, at_ - 1) : word_at(seen_, at_ - 2);
  }

  void skip(std::size_t count) {
    if (!ok()) return;
    at_ += count;
    if (at_ > size_) state_ = State::kMalformed;
  }

 private:
  enum class State : std::uint8_t { kOk, kUnseen, kMalformed };

  std::string_view seen_;
  std::uint64_t size_;
  std::size_t at_ = kDnsHeaderBytes;
  State state_ = State::kOk;
};

struct Question {
  std::string_view name;
  unsigned type = 0;
  unsigned dns_class = 0;

  bool plausible() const {
    // NetBIOS has the same layout, with a first label of 32 capitals. Its broadcasts are owed no answer.
    if ((type == kNetbiosName || type == kNetbiosStatus) && byte_at(name, 0) == 32 &&
        name.substr(1, 32).find_first_not_of("ABCDEFGHIJKLMNOP") == std::string_view::npos) {
      return false;
    }
    // The classes are IN, CH, HS and ANY.
    return type != 0 && (dns_class == 1 || dns_class == 3 || dns_class == 4 || dns_class == 255);
  }
};

// Steps over the records, and returns the upper bits of the rcode, which EDNS keeps in one of them.
unsigned read_records(const Header& header, Reader& reader) {
  unsigned upper_rcode = 0;
  for (unsigned left = header.answers + header.authorities + header.additions; left > 0 && reader.ok();
       --left) {
    reader.name(/*may_point=*/true);
    const unsigned type = reader.number(2);
    reader.skip(2);
    const unsigned first_of_ttl = reader.number(1);
    if (type == kOpt) upper_rcode = first_of_ttl;
    reader.skip(3);
    reader.skip(reader.number(2));
  }
  return upper_rcode;
}

std::string type_name(unsigned type) {
  const auto* const found =
      std::ranges::lower_bound(kTypeNames, type, {}, [](const auto& row) { return row.first; });
  if (found != kTypeNames.end() && found->first == type) return std::string(found->second);
  return "TYPE" + std::to_string(type);
}

// Escapes as a zone file does, so that two different names never have the same text.
void append_label(std::string_view label, std::string& text) {
  for (const char letter : label) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < ' ' || code > '~') {
      text += code < 10 ? "\\00" : code < 100 ? "\\0" : "\\";
      text += std::to_string(code);
      continue;
    }
    if (letter == '.' || letter == '\\') text += '\\';
    text += letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  }
}

std::string name_text(std::string_view encoded) {
  std::string text;
  while (const unsigned length = byte_at(encoded, 0)) {
    if (!text.empty()) text += '.';
    append_label(encoded.substr(1, length), text);
    encoded.remove_prefix(1 + length);
  }
  return text.empty() ? "." : text;
}

FoundResponse response_with(unsigned rcode) {
  return {.status = static_cast<int>(rcode),
          .error = rcode < kRcodeNames.size() ? kRcodeNames[rcode] : "UNASSIGNED",
          .failed = rcode == kServerFailure || rcode == kRefused};
}

}  // namespace
}  // namespace dns

bool may_begin_dns_message(std::string_view bytes, Role from) {
  // The bytes that have not come yet are taken from a header that is sound.
  std::array<char, kDnsHeaderBytes> whole{0, 0, from == Role::kServer ? '\x80' : '\0', 0, 0, 1};
  bytes.copy(whole.data(), whole.size());
  const dns::Header header({whole.data(), whole.size()});
  return header.plausible() && header.is_response == (from == Role::kServer);
}

std::optional<DnsMessage> read_dns_message(Bytes bytes) {
  if (bytes.seen.size() < kDnsHeaderBytes) return std::nullopt;
  const dns::Header header(bytes.seen);
  if (!header.plausible()) return std::nullopt;

  dns::Reader reader(bytes);
  dns::Question question;
  if (header.questions == 1) {
    question = {
        .name = reader.name(/*may_point=*/false), .type = reader.number(2), .dns_class = reader.number(2)};
    if (reader.ok() ? !question.plausible() : reader.malformed() || !header.is_response) return std::nullopt;
  }
  const bool has_question = header.questions == 1 && reader.ok();
  const unsigned upper_rcode = dns::read_records(header, reader);
  // Some servers cut a long answer in the middle of a record, and so does a short receive buffer.
  const bool may_be_cut = header.is_response && has_question;
  if (!may_be_cut && !reader.well_formed()) return std::nullopt;

  DnsMessage message{.id = static_cast<std::uint16_t>(dns::word_at(bytes.seen, 0)),
                     .is_response = header.is_response};
  if (has_question) {
    message.type = dns::type_name(question.type);
    message.name = dns::name_text(question.name);
  }
  if (header.is_response) message.response = dns::response_with(upper_rcode << 4U | header.rcode);
  return message;
}

}  // namespace riarc::decode
