#include "decode/http1_syntax.h"

#include <algorithm>
#include <array>
#include <boost/beast/http/basic_parser.hpp>
#include <charconv>

namespace riarc::decode::http1 {
namespace {

using BeastError = boost::beast::error_code;
using BeastText = boost::beast::string_view;
namespace http = boost::beast::http;

// Beast's parser, of which only the start line and the body's length are wanted.
template <bool kIsRequest>
class BeastParser final : public http::basic_parser<kIsRequest> {
 public:
  BeastParser() {
    this->header_limit(kMaxStartLineBytes + 2);
    this->body_limit(boost::none);
  }

  // Returns false if no further bytes could make the text well formed.
  [[gnu::noinline]] bool read(std::string_view text) {
    BeastError error;
    this->put(boost::asio::const_buffer(text.data(), text.size()), error);
    return !error || error == http::error::need_more;
  }

  std::string_view method;
  std::string_view target;
  int status = 0;

 private:
  void on_request_impl(http::verb, BeastText found_method, BeastText found_target, int,
                       BeastError&) override {
    method = found_method;
    target = found_target;
  }
  void on_response_impl(int code, BeastText, int, BeastError&) override { status = code; }
  void on_field_impl(http::field, BeastText, BeastText, BeastError&) override {}
  void on_header_impl(BeastError&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, BeastError&) override {}
  std::size_t on_body_impl(BeastText, BeastError&) override { return 0; }
  void on_chunk_header_impl(std::uint64_t, BeastText, BeastError&) override {}
  std::size_t on_chunk_body_impl(std::uint64_t, BeastText, BeastError&) override { return 0; }
  void on_finish_impl(BeastError&) override {}
};

// The words of a line with one space between them, and no ending.
[[gnu::noinline]] std::string with_single_spaces(std::string_view line) {
  if (line.ends_with('\n')) line.remove_suffix(1);
  if (line.ends_with('\r')) line.remove_suffix(1);
  std::string words;
  for (const char c : line) {
    if (c != ' ' || !words.ends_with(' ')) words += c;
  }
  if (words.ends_with(' ')) words.pop_back();
  return words;
}

// The standard lets a method begin with punctuation, but none does, and other protocols' messages do.
bool begins_with_letter(std::string_view text) {
  return !text.empty() && (text[0] | 0x20) >= 'a' && (text[0] | 0x20) <= 'z';
}

void keep(std::string_view method, std::string_view target, RequestLine& result) {
  result.method.clear();
  result.method.append(method.substr(0, kMaxTextBytes));
  result.target.clear();
  result.target.append(target.substr(0, kMaxTextBytes));
  result.truncated = target.size() > kMaxTextBytes;
}

[[gnu::noinline]] bool parse_standard_request_line(std::string_view line, RequestLine& result) {
  BeastParser<true> parser;
  if (!parser.read(line) || parser.method.empty()) return false;
  keep(parser.method, parser.target, result);
  return true;
}

// Nearly every line has this form, and setting Beast up costs more than reading it.
bool parse_usual_request_line(std::string_view line, RequestLine& result) {
  constexpr std::string_view kEnding = " HTTP/1.1\r\n";
  if (!line.ends_with(kEnding)) return false;
  line.remove_suffix(kEnding.size());
  const auto* space = std::ranges::find_if(line, [](char c) { return c < 'A' || c > 'Z'; });
  if (line.end() - space < 2 || *space != ' ') return false;
  const std::string_view target(space + 1, line.end());
  if (!std::ranges::all_of(target, [](char c) { return c > ' ' && c <= '~'; })) return false;
  keep({line.begin(), space}, target, result);
  return true;
}

// Beast reads fields only as part of a head, so this makes a head with the one field.
bool read_field(BeastParser<false>& parser, std::string_view name, std::string_view value) {
  constexpr std::string_view kStatusLine = "HTTP/1.1 200 \r\n";
  constexpr std::string_view kHeadEnd = "\r\n\r\n";
  std::array<char, 512> head;
  if (kStatusLine.size() + name.size() + value.size() + kHeadEnd.size() > head.size()) return false;
  char* end = head.data();
  for (const std::string_view part : {kStatusLine, name, value, kHeadEnd})
    end = std::copy(part.begin(), part.end(), end);
  return parser.read({head.data(), end}) && parser.is_header_done();
}

}  // namespace

bool parse_request_line(std::string_view line, RequestLine& result) {
  if (!begins_with_letter(line) || line.size() > kMaxStartLineBytes) return false;
  return parse_usual_request_line(line, result) || parse_standard_request_line(line, result) ||
         parse_standard_request_line(with_single_spaces(line) + "\r\n", result);
}

[[gnu::noinline]] RequestLine parse_unfinished_request_line(std::string_view start) {
  RequestLine result;
  if (const std::size_t space = start.find(' '); space != std::string_view::npos) {
    const std::string_view rest = start.substr(std::min(start.find_first_not_of(' ', space), start.size()));
    keep(start.substr(0, space), rest.substr(0, rest.find(' ')), result);
  }
  result.truncated = true;
  return result;
}

[[gnu::noinline]] Match match_request_line(std::string_view bytes) {
  if (bytes.empty()) return Match::kMaybe;
  if (!begins_with_letter(bytes)) return Match::kNo;
  if (const std::size_t end = bytes.find('\n'); end != std::string_view::npos) {
    RequestLine line;
    return parse_request_line(bytes.substr(0, end + 1), line) ? Match::kYes : Match::kNo;
  }
  if (bytes.size() >= kMaxStartLineBytes) return Match::kNo;
  BeastParser<true> parser;
  return parser.read(with_single_spaces(bytes.substr(0, kJudgedPrefixBytes))) ? Match::kMaybe : Match::kNo;
}

std::optional<int> parse_status_line(std::string_view line) {
  if (line.starts_with("HTTP/1.1 200 ")) return 200;
  // The reason phrase is left out, as servers put anything there or omit it with its space.
  constexpr std::size_t kUpToReason = std::string_view("HTTP/1.1 200").size();
  if (line.size() <= kUpToReason) return std::nullopt;
  if (const char next = line[kUpToReason]; next != ' ' && next != '\r' && next != '\n') return std::nullopt;
  std::array standard = std::to_array("HTTP/1.1 200 \r\n");
  line.copy(standard.data(), kUpToReason);
  BeastParser<false> parser;
  if (!parser.read({standard.data(), standard.size() - 1}) || parser.status < 100) return std::nullopt;
  return parser.status;
}

bool may_begin_status_line(std::string_view start) {
  constexpr std::string_view kVersion = "HTTP/1.";
  return kVersion.starts_with(start.substr(0, kVersion.size()));
}

std::optional<std::uint64_t> parse_whole_number(std::string_view text, int base) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::optional<Body> parse_body_fields(std::string_view lengths, std::string_view encodings) {
  // Chunking overrides a length (RFC 9112, section 6.3).
  if (!encodings.empty()) {
    BeastParser<false> parser;
    if (!read_field(parser, "Transfer-Encoding:", encodings)) return std::nullopt;
    if (parser.chunked()) return Body{Body::End::kAfterLastChunk};
  }
  if (lengths.empty()) return Body{Body::End::kAtClose};
  // Nearly every length is one plain number, and reading it here saves a fifth of the parser's time.
  if (const std::optional<std::uint64_t> length = parse_whole_number(lengths, 10))
    return Body{Body::End::kAfterLength, *length};
  BeastParser<false> parser;
  if (!read_field(parser, "Content-Length:", lengths)) return std::nullopt;
  return Body{Body::End::kAfterLength, parser.content_length().value_or(0)};
}

}  // namespace riarc::decode::http1
