#include "source/recording/json_object.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace riarc::source {
namespace {

std::string decode_base64(std::string_view digits) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  const std::string_view unpadded = digits.substr(0, digits.find_last_not_of('=') + 1);
  std::string bytes;
  unsigned bits = 0;
  unsigned count = 0;
  for (const char digit : unpadded) {
    const std::size_t value = kDigits.find(digit);
    if (value == std::string_view::npos || unpadded.size() % 4 == 1)
      throw Malformed(excerpt(digits) + " is not base64");
    bits = (bits << 6U | static_cast<unsigned>(value)) & 0xffffU;
    count += 6;
    if (count < 8) continue;
    count -= 8;
    bytes += static_cast<char>(bits >> count);
  }
  return bytes;
}

// Builds no tree, so a line's nesting costs nothing.
class MemberCollector final : public nlohmann::json::json_sax_t {
 public:
  MemberCollector(std::string_view line, std::vector<JsonObject::Member>& members)
      : line_(line), members_(members) {}

  bool null() override {
    if (depth_ != 1) return put({});
    members_.pop_back();
    return true;
  }
  bool boolean(bool value) override { return put(value); }
  bool number_integer(std::int64_t value) override { return put(value); }
  bool number_unsigned(std::uint64_t value) override {
    return put(static_cast<std::int64_t>(std::min<std::uint64_t>(value, INT64_MAX)));
  }
  // 2e9 and 5.0 are whole numbers too.
  bool number_float(double value, const std::string& /*text*/) override {
    return value == std::floor(value) ? put(static_cast<std::int64_t>(std::clamp(value, -9e18, 9e18)))
                                      : put({});
  }
  bool string(std::string& value) override { return put(std::move(value)); }
  bool binary(binary_t& /*value*/) override { return put({}); }

  bool start_object(std::size_t /*size*/) override {
    if (in_wrapper_) spoil();
    in_wrapper_ = ++depth_ > 1;
    wrapped_ = false;
    return true;
  }
  bool key(std::string& name) override {
    constexpr std::size_t kMaxMembers = 64;
    if (depth_ > 1) return name == "base64" && !wrapped_ ? true : spoil();
    if (members_.size() == kMaxMembers) throw Malformed("the line has more fields than any event");
    if (std::ranges::find(members_, name, &JsonObject::Member::name) != members_.end())
      throw Malformed(fmt::format("the field {} is there twice", excerpt(name)));
    members_.push_back({std::move(name), {}});
    spoiled_ = false;
    return true;
  }
  bool end_object() override {
    if (--depth_ > 0 && !wrapped_) spoil();
    in_wrapper_ = false;
    return true;
  }

  bool start_array(std::size_t /*size*/) override {
    if (depth_ == 0) {
      throw Malformed("this is an array, and a trace has one object on each line",
                      "To turn an array into lines: jq -c '.[]'");
    }
    if (++depth_ > 2) return spoil();
    members_.back().value = std::vector<std::string>();
    return true;
  }
  bool end_array() override {
    --depth_;
    return true;
  }

  bool parse_error(std::size_t position, const std::string& /*token*/,
                   const nlohmann::json::exception& error) override {
    if (!is_utf8(line_)) {
      throw NotJson("the line is not UTF-8 or UTF-16 text",
                    R"(Save the file as UTF-8, and write other bytes as {"base64": "..."}.)");
    }
    // The library's own words, less its error code and its copy of the input.
    std::string_view cause = error.what();
    const std::size_t dash = cause.find(" - ");
    cause.remove_prefix(dash != std::string_view::npos ? dash + 3 : cause.find(']') + 2);
    cause = cause.substr(0, std::min<std::size_t>(cause.find("; last read"), 120));
    throw NotJson(fmt::format("not valid JSON at column {}: {}", position, printable(cause)),
                  R"(Each line is one whole event, such as {"kind": "exit", "pid": 7}.)");
  }

 private:
  bool put(JsonObject::Value value) {
    if (depth_ == 0) throw Malformed(R"(an event is an object, such as {"kind": "exit", "pid": 7})");
    auto* text = std::get_if<std::string>(&value);
    if (depth_ > 1 && (spoiled_ || text == nullptr)) return spoil();
    if (in_wrapper_) {
      *text = decode_base64(*text);
      wrapped_ = true;
    }
    if (auto* list = std::get_if<std::vector<std::string>>(&members_.back().value)) {
      list->push_back(std::move(*text));
    } else {
      members_.back().value = std::move(value);
    }
    return true;
  }

  // The member is of no type that an event has.
  bool spoil() {
    members_.back().value = {};
    spoiled_ = true;
    return true;
  }

  std::string_view line_;
  std::vector<JsonObject::Member>& members_;
  std::size_t depth_ = 0;
  bool in_wrapper_ = false;  // a {"base64": ...} is open
  bool wrapped_ = false;     // it has had its text
  bool spoiled_ = false;
};

}  // namespace

std::string excerpt(std::string_view text) {
  constexpr std::size_t kShownBytes = 60;
  return quote(text.substr(0, kShownBytes)) + (text.size() > kShownBytes ? "..." : "");
}

JsonObject::JsonObject(std::string_view line) {
  // The parser would take it for the end of the line.
  if (line.find('\0') != std::string_view::npos)
    throw NotJson("the line holds a zero byte", "A trace is a recording, or JSON Lines in UTF-8 or UTF-16.");
  members_.reserve(16);
  MemberCollector collector(line, members_);
  nlohmann::json::sax_parse(line, &collector);
}

const JsonObject::Value* JsonObject::find(std::string_view name) const {
  const auto found = std::ranges::find(members_, name, &Member::name);
  return found != members_.end() ? &found->value : nullptr;
}

template <typename Type>
const Type* JsonObject::typed(std::string_view name, std::string_view expected) const {
  const Value* value = find(name);
  if (value == nullptr || std::holds_alternative<Type>(*value)) return std::get_if<Type>(value);
  const auto* text = std::get_if<std::string>(value);
  throw Malformed(fmt::format("`{}` must be {}{}", name, expected,
                              text != nullptr ? ", not the text " + excerpt(*text) : ""));
}

std::optional<std::int64_t> JsonObject::number(std::string_view name, std::int64_t least,
                                               std::int64_t most) const {
  const auto* value = typed<std::int64_t>(name, "a whole number");
  if (value == nullptr) return std::nullopt;
  if (*value < least || *value > most)
    throw Malformed(fmt::format("`{}` must be from {} to {}", name, least, most));
  return *value;
}

std::optional<bool> JsonObject::flag(std::string_view name) const {
  const bool* value = typed<bool>(name, "true or false");
  return value != nullptr ? std::optional(*value) : std::nullopt;
}

const std::string* JsonObject::text(std::string_view name) const {
  return typed<std::string>(name, R"(a string or {"base64": "..."})");
}

const std::vector<std::string>* JsonObject::texts(std::string_view name) const {
  return typed<std::vector<std::string>>(name, "a list of strings");
}

}  // namespace riarc::source
