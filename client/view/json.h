// Writes JSON straight into a buffer, fast enough for every event of a trace.
//
// The result is valid UTF-8 with no character that a terminal acts on, whatever bytes go in.
#pragma once

#include <fmt/format.h>

#include <concepts>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

namespace riarc::cli {

class Json {
 public:
  Json& open(char bracket) {
    separate();
    buffer_.push_back(bracket);
    first_ = true;
    return *this;
  }
  Json& close(char bracket) {
    buffer_.push_back(bracket);
    first_ = false;
    return *this;
  }
  // The name is one of ours, so it needs no escapes.
  Json& key(std::string_view name) {
    separate();
    buffer_.push_back('"');
    raw(name);
    raw("\":");
    first_ = true;
    return *this;
  }

  template <std::integral Number>
  Json& value(Number number) {
    if constexpr (std::same_as<Number, bool>) {
      return literal(number ? "true" : "false");
    } else {
      const fmt::format_int digits(number);
      return literal({digits.data(), digits.size()});
    }
  }
  // A string if the bytes are valid UTF-8, else {"base64": "..."}.
  Json& value(std::string_view bytes);
  Json& value(std::span<const std::string> list);
  // 1234 as 1.234, exactly.
  Json& thousandths(std::uint64_t number) {
    return literal(fmt::format("{}.{:03}", number / 1000, number % 1000));
  }
  Json& null() { return literal("null"); }

  template <typename Value>
  Json& field(std::string_view name, const Value& content) {
    return key(name).value(content);
  }

  // Ends the line and returns it. The text is valid until the next write, which starts a new line.
  std::string_view line() {
    buffer_.push_back('\n');
    const std::string_view whole(buffer_.data(), buffer_.size());
    buffer_.clear();
    first_ = true;
    return whole;
  }

 private:
  void separate() {
    if (!first_) buffer_.push_back(',');
    first_ = false;
  }
  // Faster than append(), which is not inlined.
  void raw(std::string_view text) {
    const std::size_t end = buffer_.size();
    buffer_.resize(end + text.size());
    std::memcpy(buffer_.data() + end, text.data(), text.size());
  }
  Json& literal(std::string_view text) {
    separate();
    raw(text);
    return *this;
  }
  bool quoted(std::string_view bytes);
  void escaped(char32_t value);
  void base64(std::string_view bytes);

  fmt::memory_buffer buffer_;
  bool first_ = true;  // no comma is due
};

}  // namespace riarc::cli
