#include "decode/redis_reader.h"

#include <charconv>
#include <limits>
#include <utility>

namespace riarc::decode::redis {
namespace {

// A type byte and any 64-bit number fit in this.
constexpr std::size_t kMaxLengthLineBytes = 32;
constexpr std::int64_t kMaxWords = std::numeric_limits<std::int32_t>::max();
constexpr std::int64_t kMaxElements = std::int64_t{1} << 40U;

bool is_blank(char letter) {
  return letter == ' ' || (letter >= '\t' && letter <= '\r');
}

// The usual case, which needs no LineReader: removes a whole line of `type` and a few digits, and gives the
// number. Otherwise it gives -1.
inline std::int64_t take_short_length(std::string_view& bytes, char type) {
  constexpr std::size_t kMaxDigits = 9;
  if (!bytes.starts_with(type)) return -1;
  std::int64_t length = 0;
  std::size_t at = 1;
  for (; at < bytes.size() && at <= kMaxDigits && bytes[at] >= '0' && bytes[at] <= '9'; ++at) {
    length = length * 10 + (bytes[at] - '0');
  }
  if (at == 1 || at + 2 > bytes.size() || bytes[at] != '\r' || bytes[at + 1] != '\n') return -1;
  bytes.remove_prefix(at + 2);
  return length;
}

// Removes what follows a backslash inside double quotes, and gives the byte that it stands for.
char take_escape(std::string_view& line) {
  if (unsigned char value = 0; line.size() >= 3 && line[0] == 'x' &&
                               std::from_chars(&line[1], &line[1] + 2, value, 16).ptr == &line[1] + 2) {
    line.remove_prefix(3);
    return static_cast<char>(value);
  }
  const char letter = line.front();
  line.remove_prefix(1);
  const std::size_t index = std::string_view("nrtba").find(letter);
  return index == std::string_view::npos ? letter : "\n\r\t\b\a"[index];
}

// Removes an inline command's next word from `line`, with quotes as Redis reads them. False if there is none.
bool take_inline_word(std::string_view& line, std::string& word) {
  while (!line.empty() && is_blank(line.front())) line.remove_prefix(1);
  if (line.empty()) return false;
  word.clear();
  for (char quote = 0; !line.empty();) {
    const char letter = line.front();
    line.remove_prefix(1);
    if (quote == 0 ? is_blank(letter) : letter == quote) break;
    if (quote == 0 && (letter == '"' || letter == '\'')) {
      quote = letter;
    } else if (letter == '\\' && !line.empty() && (quote == '"' || (quote == '\'' && line[0] == '\''))) {
      word += take_escape(line);
    } else {
      word += letter;
    }
  }
  return true;
}

}  // namespace

Read CommandReader::read(Bytes& bytes) {
  if (state_ == State::kFirstLine) {
    if (const Read result = read_first_line(bytes); result != Read::kDone) return result;
  }
  while (!command_.complete()) {
    if (const Read result = read_word(bytes); result != Read::kDone) return result;
  }
  state_ = State::kFirstLine;
  return Read::kDone;
}

Read CommandReader::read_first_line(Bytes& bytes) {
  std::int64_t words = line_.unfinished() ? -1 : take_short_length(bytes.seen, '*');
  if (words < 0) {
    if (const Read result = line_.read(bytes, kMaxInlineBytes + 1); result != Read::kDone) return result;
    if (!line_.text().starts_with('*')) return take_inline(line_.text());
    words = parse_integer(line_.text().substr(1)).value_or(kMaxWords + 1);
    if (words > kMaxWords || !line_.has_return()) return Read::kMalformed;
  }
  command_.begin(static_cast<std::uint32_t>(std::max<std::int64_t>(words, 0)));
  inline_ = false;
  state_ = State::kLength;
  return Read::kDone;
}

Read CommandReader::take_inline(std::string_view line) {
  inline_ = true;
  // Redis never finds the end of a line that holds a zero byte.
  if (line.size() > kMaxInlineBytes || line.find('\0') != std::string_view::npos) return Read::kMalformed;
  std::string word;
  std::uint32_t words = 0;
  for (std::string_view rest = line; take_inline_word(rest, word);) ++words;
  command_.begin(words);
  while (take_inline_word(line, word)) command_.add_word(word, false);
  return Read::kDone;
}

Read CommandReader::read_word(Bytes& bytes) {
  if (state_ == State::kLength) {
    std::int64_t length = line_.unfinished() ? -1 : take_short_length(bytes.seen, '$');
    if (length < 0) {
      if (const Read result = line_.read(bytes, kMaxLengthLineBytes); result != Read::kDone) return result;
      if (!line_.text().starts_with('$') || !line_.has_return()) return Read::kMalformed;
      length = parse_integer(line_.text().substr(1)).value_or(-1);
      if (length < 0) return Read::kMalformed;
    }
    bulk_.begin(length, command_.wants_word() ? kMaxTextBytes : 0);
    state_ = State::kWord;
  }
  if (const Read result = bulk_.read(bytes); result != Read::kDone) return result;
  command_.add_word(bulk_.text(), bulk_.cut());
  state_ = State::kLength;
  return command_.obscured() ? Read::kHidden : Read::kDone;
}

Read ReplyReader::step(Bytes& bytes, ReplyPoints& points) {
  if (!in_bulk_) {
    if (const Read result = line_.read(bytes, kMaxReplyTextBytes); result != Read::kDone) return result;
    // A master sends bare line feeds to a replica that waits for a snapshot.
    if (line_.text().empty()) return line_.has_return() || unfinished() ? Read::kMalformed : Read::kDone;
    if (!line_.has_return()) return Read::kMalformed;
    return in_chunks_ ? take_chunk_size(line_.text(), points) : take_line(line_.text(), points);
  }
  if (const Read result = bulk_.read(bytes); result != Read::kDone) return result;
  in_bulk_ = false;
  if (std::exchange(wants_text_, false)) {
    if (bulk_.cut() && !open_.empty()) return Read::kHidden;
    // A blob error whose first word was not all captured has no text.
    if (!bulk_.cut() || bulk_.text().find(' ') != std::string_view::npos) text_.assign(bulk_.text());
    (open_.empty() ? points.begun : points.named) = true;
  }
  if (!in_chunks_) end_value(points);
  return Read::kDone;
}

Read ReplyReader::take_line(std::string_view line, ReplyPoints& points) {
  const char type = line.front();
  const std::string_view rest = line.substr(1);
  if (open_.empty() && type != '|') {
    type_ = type;
    text_.clear();
    last_integer_ = -1;
    points.begun = true;
  } else if (type != '|' && open_.size() == 1) {
    points.named = std::exchange(wants_text_, false);
  }
  switch (type) {
    case '$':
    case '=':
    case '!': return begin_string(type, rest, points);
    case '*':
    case '>':
    case '~':
    case '%':
    case '|': return begin_aggregate(type, rest, points);
    case '.':
      if (!rest.empty() || open_.empty() || open_.back().left >= 0) return Read::kMalformed;
      open_.pop_back();
      break;
    case ':': {
      const auto value = parse_integer(rest.substr(rest.starts_with('+') ? 1 : 0));
      if (!value) return Read::kMalformed;
      if (open_.size() == 1) last_integer_ = *value;
      break;
    }
    case '+':
    case '-':
      if (points.begun || points.named) text_.assign(rest);
      break;
    case '_':
      if (!rest.empty()) return Read::kMalformed;
      break;
    case '#':
      if (rest != "t" && rest != "f") return Read::kMalformed;
      break;
    case ',':
    case '(':
      if (rest.empty() || rest.find_first_not_of("0123456789+-.eEinfaINFA") != std::string_view::npos) {
        return Read::kMalformed;
      }
      break;
    default: return Read::kMalformed;
  }
  end_value(points);
  return Read::kDone;
}

Read ReplyReader::begin_string(char type, std::string_view size, ReplyPoints& points) {
  // A snapshot that a master streams has a mark in place of its length, and nothing is read after it.
  if (type == '$' && (size == "?" || (open_.empty() && size.starts_with("EOF:")))) {
    in_chunks_ = true;
    return Read::kDone;
  }
  const std::int64_t length = parse_integer(size).value_or(-2);
  if (length == -1 && type == '$') {
    end_value(points);
    return Read::kDone;
  }
  if (length < 0) return Read::kMalformed;
  if ((points.begun && type == '!') || (points.named && std::cmp_less_equal(length, kMaxNameBytes))) {
    wants_text_ = true;
    points = {};
  }
  bulk_.begin(length, wants_text_ ? kMaxReplyTextBytes : 0);
  in_bulk_ = true;
  return Read::kDone;
}

Read ReplyReader::begin_aggregate(char type, std::string_view size, ReplyPoints& points) {
  const bool is_element = type != '|' && (type != '>' || open_.empty());
  const bool has_name = points.begun && (type == '*' || type == '>');
  const bool streamed = size == "?" && type != '|' && type != '>';
  std::int64_t count = -1;
  if (!streamed) {
    count = type == '*' && size == "-1" ? 0 : parse_integer(size).value_or(-1);
    if (count < 0 || count > kMaxElements) return Read::kMalformed;
    if (type == '%' || type == '|') count *= 2;
  }
  if (count == 0) {
    points.named = points.named || has_name;
    if (is_element) end_value(points);
    return Read::kDone;
  }
  // An attribute may come before the first element, which then is not looked at.
  if (type == '|' && std::exchange(wants_text_, false)) points.named = true;
  if (open_.size() == kMaxReplyDepth) return Read::kMalformed;
  open_.push_back({count, is_element});
  wants_text_ = has_name;
  return Read::kDone;
}

Read ReplyReader::take_chunk_size(std::string_view line, ReplyPoints& points) {
  const std::int64_t length = parse_integer(line.substr(1)).value_or(-1);
  if (line.front() != ';' || length < 0) return Read::kMalformed;
  if (length == 0) {
    in_chunks_ = false;
    end_value(points);
  } else {
    bulk_.begin(length, 0);
    in_bulk_ = true;
  }
  return Read::kDone;
}

void ReplyReader::end_value(ReplyPoints& points) {
  while (!open_.empty()) {
    Aggregate& inner = open_.back();
    if (inner.left > 0) --inner.left;
    if (inner.left != 0) return;
    const bool is_element = inner.is_element;
    open_.pop_back();
    if (!is_element) return;
  }
  points.ended = true;
}

}  // namespace riarc::decode::redis
