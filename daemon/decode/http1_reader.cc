#include "decode/http1_reader.h"

#include <algorithm>

namespace riarc::decode::http1 {
namespace {

using Step = Reader::Step;

bool is_blank(char c) {
  return c == ' ' || c == '\t';
}
bool is_line_ending(char c) {
  return c == '\r' || c == '\n';
}
bool is_empty_line(std::string_view line) {
  return line == "\r\n" || line == "\n";
}

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && (is_blank(text.back()) || is_line_ending(text.back()))) text.remove_suffix(1);
  return text;
}

bool has_field_name(std::string_view line) {
  const auto* end = std::ranges::find_if(line, [](unsigned char c) { return c == ':' || c <= ' '; });
  return end != line.begin() && end != line.end() && *end == ':';
}

char lower_case(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c | 0x20) : c;
}

// `name` is in its usual spelling, which is tried first as that takes only a few instructions.
bool begins_with_name(std::string_view line, std::string_view name) {
  return line.starts_with(name) ||
         std::ranges::equal(line.substr(0, name.size()), name, {}, lower_case, lower_case);
}

// The step when the captured bytes end inside a line.
Step out_of_bytes(const Bytes& bytes) {
  return bytes.unseen > 0 ? Step::kHidden : Step::kMore;
}

}  // namespace

bool starts_with_any_case(std::string_view text, std::string_view lower) {
  return text.size() >= lower.size() &&
         std::equal(lower.begin(), lower.end(), text.begin(),
                    [](char wanted, char c) { return wanted == lower_case(c); });
}

Step Reader::next(Bytes& bytes) {
  std::optional<Step> step;
  while (!step) {
    switch (part_) {
      case Part::kStartLine: step = read_start_line(bytes); break;
      case Part::kFields: step = read_fields(bytes); break;
      case Part::kBody: return skip_remaining(bytes) ? Step::kEnd : Step::kMore;
      case Part::kBodyUntilClose: bytes = {}; return Step::kMore;
      case Part::kChunkHeader: step = read_chunk_header(bytes); break;
      case Part::kChunk:
        if (!skip_remaining(bytes)) return Step::kMore;
        part_ = Part::kChunkEnding;
        remaining_ = 2;
        break;
      case Part::kChunkEnding: step = read_chunk_ending(bytes); break;
      case Part::kTrailers: step = read_trailer(bytes); break;
    }
  }
  return *step;
}

void Reader::expect(Body body) {
  remaining_ = body.length;
  switch (body.end) {
    case Body::End::kAfterLength: part_ = Part::kBody; break;
    case Body::End::kAfterLastChunk: part_ = Part::kChunkHeader; break;
    case Body::End::kAtClose: part_ = Part::kBodyUntilClose; break;
  }
}

void Reader::restart() {
  part_ = Part::kStartLine;
  field_ = Field::kOther;
  host_.clear();
  upgrade_.clear();
  lengths_.clear();
  encodings_.clear();
  if (!unfinished_.empty() || !joined_.empty()) drop_pieces();
}

void Reader::drop_pieces() {
  for (std::string* text : {&unfinished_, &joined_}) {
    text->clear();
    // One long line should not cost memory for as long as the connection lasts.
    if (text->capacity() > kMaxLineBytes) text->shrink_to_fit();
  }
}

std::optional<Body> Reader::declared_body() const {
  if (sender_ == Role::kClient && lengths_.empty() && encodings_.empty()) return Body{};
  const std::optional<Body> body = parse_body_fields(lengths_, encodings_);
  // Only an answer can be ended by closing the connection.
  if (sender_ == Role::kClient && body && body->end == Body::End::kAtClose) return std::nullopt;
  return body;
}

std::size_t Reader::heap_bytes() const {
  return unfinished_.capacity() + joined_.capacity() + host_.capacity() + upgrade_.capacity() +
         lengths_.capacity() + encodings_.capacity();
}

std::optional<Step> Reader::read_start_line(Bytes& bytes) {
  const std::size_t held = unfinished_.size();
  if (held == 0) {
    bytes.seen = without_empty_lines(bytes.seen);
    if (bytes.seen.empty()) return out_of_bytes(bytes);
  }
  if (const std::optional<std::string_view> line = take_line(bytes.seen, kMaxStartLineBytes)) {
    if (!line->ends_with('\n')) return Step::kMalformed;
    start_line_ = *line;
    part_ = Part::kFields;
    return Step::kStartLine;
  }
  if (unfinished_.size() == kMaxStartLineBytes) return Step::kMalformed;
  // Bytes of some other protocol may never end the line.
  if (held < kJudgedPrefixBytes) {
    const bool possible = sender_ == Role::kClient ? match_request_line(unfinished_) != Match::kNo
                                                   : may_begin_status_line(unfinished_);
    if (!possible) return Step::kMalformed;
  }
  return out_of_bytes(bytes);
}

std::optional<Step> Reader::read_fields(Bytes& bytes) {
  // Most lines are whole, and need no joining.
  if (unfinished_.empty()) {
    std::string_view rest = bytes.seen;
    for (std::size_t end = 0;
         !rest.starts_with("\r\n") && (end = rest.find('\n')) < kMaxLineBytes && end != 0;) {
      if (!take_field(rest.substr(0, end + 1))) return Step::kMalformed;
      rest.remove_prefix(end + 1);
    }
    const bool ends = rest.starts_with("\r\n");
    rest.remove_prefix(ends ? 2 : 0);
    bytes.seen = rest;
    if (ends) return Step::kHead;
  }
  while (const std::optional<std::string_view> line = take_line(bytes.seen, kMaxLineBytes)) {
    if (is_empty_line(*line)) return Step::kHead;
    if (!take_field(*line)) return Step::kMalformed;
  }
  return out_of_bytes(bytes);
}

std::optional<Step> Reader::read_chunk_header(Bytes& bytes) {
  const std::optional<std::string_view> line = take_line(bytes.seen, kMaxLineBytes);
  if (!line) return out_of_bytes(bytes);
  const std::optional<std::uint64_t> size = parse_whole_number(trimmed(line->substr(0, line->find(';'))), 16);
  if (!size) return Step::kMalformed;
  remaining_ = *size;
  part_ = remaining_ > 0 ? Part::kChunk : Part::kTrailers;
  return std::nullopt;
}

// A chunk is often written in one call with its CRLF, which is then not captured if the chunk is large.
std::optional<Step> Reader::read_chunk_ending(Bytes& bytes) {
  if (bytes.seen.empty()) {
    if (!skip_remaining(bytes)) return Step::kMore;
    part_ = Part::kChunkHeader;
    return std::nullopt;
  }
  const char c = bytes.seen.front();
  bytes.seen.remove_prefix(1);
  if (c == '\n') {
    part_ = Part::kChunkHeader;
  } else if (c != '\r' || --remaining_ == 0) {
    return Step::kMalformed;
  }
  return std::nullopt;
}

std::optional<Step> Reader::read_trailer(Bytes& bytes) {
  const std::optional<std::string_view> line = take_line(bytes.seen, kMaxLineBytes);
  if (!line) return out_of_bytes(bytes);
  if (is_empty_line(*line)) return Step::kEnd;
  return std::nullopt;
}

// Gives the first `limit` bytes of the next line, with its ending, once all of the line has come.
inline std::optional<std::string_view> Reader::take_line(std::string_view& seen, std::size_t limit) {
  const std::size_t end = seen.find('\n');
  const bool ends = end != std::string_view::npos;
  const std::string_view piece = ends ? seen.substr(0, end + 1) : seen;
  seen.remove_prefix(piece.size());
  if (ends && unfinished_.empty()) return piece.substr(0, limit);
  return join_line(piece, limit);
}

std::optional<std::string_view> Reader::join_line(std::string_view piece, std::size_t limit) {
  unfinished_ += piece.substr(0, limit - unfinished_.size());
  if (!piece.ends_with('\n')) return std::nullopt;
  joined_.swap(unfinished_);
  unfinished_.clear();
  return joined_;
}

inline bool Reader::take_field(std::string_view line) {
  if (is_blank(line.front())) {
    add_to_field(trimmed(line), " ");
    return true;
  }
  const auto is = [&](std::string_view name, Field field) {
    if (line.size() < name.size() || line[name.size() - 1] != ':' || !begins_with_name(line, name))
      return false;
    field_ = field;
    add_to_field(trimmed(line.substr(name.size())), ",");
    return true;
  };
  const int first = line.front() | 0x20;
  if ((first == 'h' && is("Host:", Field::kHost)) ||
      (first == 'c' && is("Content-Length:", Field::kLength)) ||
      (first == 't' && is("Transfer-Encoding:", Field::kEncoding)) ||
      (first == 'u' && is("Upgrade:", Field::kUpgrade)))
    return true;
  field_ = Field::kOther;
  // Text that merely begins like a request must not count as one. An answer is known by its status line.
  return sender_ != Role::kClient || has_field_name(line);
}

void Reader::add_to_field(std::string_view value, std::string_view separator) {
  std::string* text = nullptr;
  switch (field_) {
    case Field::kOther: return;
    case Field::kHost: text = &host_; break;
    case Field::kUpgrade: text = &upgrade_; break;
    case Field::kLength: text = &lengths_; break;
    case Field::kEncoding: text = &encodings_; break;
  }
  if (value.empty() || text->size() > kMaxTextBytes) return;
  if (!text->empty()) *text += separator;
  *text += value.substr(0, kMaxTextBytes + 1 - text->size());
}

bool Reader::skip_remaining(Bytes& bytes) {
  const std::size_t seen = std::min<std::uint64_t>(remaining_, bytes.seen.size());
  bytes.seen.remove_prefix(seen);
  remaining_ -= seen;
  const std::uint64_t unseen = std::min(remaining_, bytes.unseen);
  bytes.unseen -= unseen;
  remaining_ -= unseen;
  return remaining_ == 0;
}

}  // namespace riarc::decode::http1
