#include "monitor/program/regex.h"

#include <fmt/core.h>
#include <re2/re2.h>

#include <array>
#include <charconv>

#include "base/error.h"

namespace riarc::monitor {
namespace {

constexpr std::uint64_t kUnbounded = std::uint64_t{1} << 30U;

// RE2 keeps its syntax tree private, so this walks a pattern that RE2 has accepted. It finds the longest
// match, and writes the partial pattern, in which every atom `a` is `(?:a|\z)`.
class PatternWalk {
 public:
  struct Shape {
    std::uint64_t longest = 0;
    bool anchored = false;
  };

  explicit PatternWalk(std::string_view pattern) : rest_(pattern) {}

  Shape alternatives() {
    Shape shape = sequence();
    while (rest_.starts_with('|')) {
      copy(1);
      const Shape other = sequence();
      shape = {std::max(shape.longest, other.longest), shape.anchored && other.anchored};
    }
    return shape;
  }

  std::string partial;
  bool looks_ahead = false;
  bool multiline = false;
  bool understood = true;

 private:
  std::string_view copy(std::size_t length) {
    const std::string_view piece = rest_.substr(0, length);
    partial += piece;
    rest_.remove_prefix(piece.size());
    return piece;
  }

  Shape sequence() {
    Shape shape;
    for (bool first = true; !rest_.empty() && rest_[0] != '|' && rest_[0] != ')';) {
      if (skip_flags()) continue;
      Shape item = rest_[0] == '(' ? group() : atom();
      while (const std::optional<std::uint64_t> times = repeat())
        item = {std::min(item.longest * *times, kUnbounded)};
      shape = {std::min(shape.longest + item.longest, kUnbounded), first ? item.anchored : shape.anchored};
      first = false;
    }
    return shape;
  }

  // `(?i)`
  bool skip_flags() {
    if (!rest_.starts_with("(?")) return false;
    const std::size_t end = rest_.find_first_not_of("imsU-", 2);
    multiline = multiline || rest_.substr(0, end).find('m') != std::string_view::npos;
    if (rest_.at(end) != ')') return false;
    copy(end + 1);
    understood = understood && !repeat();  // it would apply to the atom before the flags
    return true;
  }

  Shape group() {
    copy(rest_.starts_with("(?") ? rest_.find_first_of(":>") + 1 : 1);
    const Shape shape = alternatives();
    copy(1);
    return shape;
  }

  Shape atom() {
    partial += "(?:";
    const std::string_view text = copy(rest_[0] == '[' ? class_length() : unit_length(0));
    const bool anchor = text == "^" || text == "\\A";
    partial += anchor && !multiline ? ")" : "|\\z)";  // more text cannot bring back the start
    if (anchor) return {0, true};
    const bool assertion = text == "$" || text == "\\z" || text == "\\b" || text == "\\B";
    looks_ahead = looks_ahead || assertion;
    return {assertion ? 0U : 1U};
  }

  // Of the character or escape at `at`.
  std::size_t unit_length(std::size_t at) const {
    const std::string_view text = rest_.substr(at);
    if (text[0] != '\\') return 1;
    const char letter = text.at(1);
    if (letter == 'x' || letter == 'p' || letter == 'P') {
      if (text.at(2) == '{') return text.find('}') + 1;
      return letter == 'x' ? 4 : 3;
    }
    return std::clamp<std::size_t>(std::min(text.find_first_not_of("01234567", 1), text.size()), 2, 4);
  }

  std::size_t class_length() const {
    std::size_t at = rest_.starts_with("[^") ? 2 : 1;
    do {
      const std::size_t named =
          rest_.substr(at).starts_with("[:") ? rest_.find(":]", at + 2) : std::string_view::npos;
      at = named != std::string_view::npos ? named + 2 : at + unit_length(at);
    } while (at < rest_.size() && rest_[at] != ']');
    return at + 1;
  }

  // The most times that the operator here repeats its atom.
  std::optional<std::uint64_t> repeat() {
    static const RE2 counted(R"(\{(?:0|[1-9]\d{0,3})(?:,(?:0|[1-9]\d{0,3})?)?\})");
    re2::StringPiece after(rest_.data(), rest_.size());
    std::uint64_t times = kUnbounded;
    if (rest_.starts_with('*') || rest_.starts_with('+') || rest_.starts_with('?')) {
      if (copy(1) == "?") times = 1;
    } else if (rest_.starts_with('{') && RE2::Consume(&after, counted)) {
      const std::string_view text = copy(rest_.size() - after.size());
      std::from_chars(text.begin() + text.find_last_of("{,") + 1, text.end(), times);
    } else {
      return std::nullopt;
    }
    return times;
  }

  std::string_view rest_;
};

std::unique_ptr<RE2> compile_bytes(const std::string& pattern) {
  RE2::Options options(RE2::Latin1);
  options.set_log_errors(false);
  return std::make_unique<RE2>(pattern, options);
}

re2::StringPiece piece(std::string_view text) {
  return {text.empty() ? "" : text.data(), text.size()};
}

}  // namespace

Regex::Regex(const std::string& pattern) {
  if (pattern.size() > kMaxRegexBytes) throw Error(fmt::format("it is longer than {} bytes", kMaxRegexBytes));
  whole_ = compile_bytes(pattern);
  if (!whole_->ok()) throw Error(whole_->error());
  if (pattern.find("\\Q") != std::string::npos) return;

  PatternWalk walk(pattern);
  const PatternWalk::Shape shape = walk.alternatives();
  std::unique_ptr<RE2> partial = compile_bytes(walk.partial);
  if (!walk.understood || !partial->ok()) return;
  partial_ = std::move(partial);
  anchored_ = shape.anchored && !walk.multiline;
  looks_ahead_ = walk.looks_ahead;
  if (anchored_ && shape.longest < kUnbounded) longest_ = shape.longest;
}

Regex::~Regex() = default;

std::optional<std::size_t> Regex::reach(std::string_view start) const {
  if (!partial_) return start.size();
  const re2::StringPiece text = piece(start);
  re2::StringPiece match;
  if (!partial_->Match(text, 0, text.size(), anchored_ ? RE2::ANCHOR_START : RE2::UNANCHORED, &match, 1)) {
    return std::nullopt;
  }
  return match.end() - text.begin();
}

Truth Regex::matches(const Value& value) const {
  if (!value.readable()) return value.absent() ? Truth::kFalse : Truth::kUnknown;
  if (value.tag == Value::Tag::kList) {
    Truth found = value.cut ? Truth::kUnknown : Truth::kFalse;
    for (std::size_t i = 0; i < value.list().size(); ++i) found = either(found, matches(value.element(i)));
    return found;
  }
  // `$` and `\b` look at the next byte, so a match must leave one.
  const std::size_t spare = value.cut && looks_ahead_ ? 1 : 0;
  const re2::StringPiece text = piece(value.text());
  if (text.size() >= spare && whole_->Match(text, 0, text.size() - spare, RE2::UNANCHORED, nullptr, 0)) {
    return Truth::kTrue;
  }
  const bool decided = !value.cut || text.size() >= bytes_to_match().value_or(UINT64_MAX);
  const bool open =
      !decided && (!anchored_ || partial_->Match(text, 0, text.size(), RE2::ANCHOR_START, nullptr, 0));
  return open ? Truth::kUnknown : Truth::kFalse;
}

Value Regex::capture(const Value& text) const {
  if (!text.readable()) return text;
  if (text.cut) {
    const std::optional<std::size_t> end = reach(text.text());
    if (!end) return {};
    if (*end == text.captured) return Value::unknown();
  }
  std::array<re2::StringPiece, 2> groups;
  const int wanted = std::min(whole_->NumberOfCapturingGroups(), 1);
  const bool found =
      whole_->Match(piece(text.text()), 0, text.captured, RE2::UNANCHORED, groups.data(), wanted + 1);
  const re2::StringPiece group = groups.at(wanted);
  return found && group.data() != nullptr ? Value::of_text({group.data(), group.size()}) : Value{};
}

std::size_t Regex::compiled_bytes() const {
  // RE2 keeps the parsed pattern beside its program.
  const auto bytes = [](const RE2& regex) {
    return 1024 + 64 * regex.pattern().size() + 16 * static_cast<std::size_t>(regex.ProgramSize());
  };
  return bytes(*whole_) + (partial_ ? bytes(*partial_) : 0);
}

std::optional<std::uint64_t> Regex::bytes_to_match() const {
  return looks_ahead_ ? bytes_to_capture() : longest_;
}

std::optional<std::uint64_t> Regex::bytes_to_capture() const {
  return longest_ ? std::optional(*longest_ + 1) : std::nullopt;
}

}  // namespace riarc::monitor
