#include "monitor/program/value.h"

#include <fmt/format.h>

#include "base/text.h"

namespace riarc::monitor {
namespace {

constexpr std::size_t kShownBytes = 200;

Truth equal_texts(const Value& a, const Value& b) {
  if (!a.cut && !b.cut) return truth(a.text() == b.text());
  const auto too_short = [](const Value& x, const Value& y) {
    return x.number != Value::kUnknownSize && x.number < std::max(y.number, Int{y.captured});
  };
  const std::size_t common = std::min(a.captured, b.captured);
  const bool differ =
      too_short(a, b) || too_short(b, a) || a.text().substr(0, common) != b.text().substr(0, common);
  return differ ? Truth::kFalse : Truth::kUnknown;
}

std::string show_ip(Int number) {
  Ip ip{};
  for (std::size_t i = ip.size(); i-- > 0; number >>= 8U) ip.at(i) = static_cast<std::uint8_t>(number);
  return quote(to_string(ip));
}

std::string show_list(const Value& value) {
  std::string text;
  for (std::size_t i = 0; i < value.list().size(); ++i) {
    if (text.size() > kShownBytes) return "[" + text + ", ...]";
    text += (i > 0 ? ", " : "") + show(value.element(i));
  }
  return "[" + text + "]";
}

}  // namespace

Value Value::of_ip(const Ip& ip) {
  unsigned __int128 bits = 0;
  for (const std::uint8_t byte : ip) bits = (bits << 8U) | byte;
  return {.number = static_cast<Int>(bits), .tag = Tag::kIp};
}

Value Value::element(Int index) const {
  const Int count = list().size();
  if (index < 0) return {};
  if (index >= count) return cut ? unknown() : Value{};
  const std::string& item = list()[static_cast<std::size_t>(index)];
  return cut && index + 1 == count ? of_text(item, kUnknownSize) : of_text(item);
}

void KeptValue::keep_items() {
  if (value.tag == Value::Tag::kText) {
    auto copy = std::make_shared<const std::string>(value.text());
    value.items = copy->data();
    storage = std::move(copy);
  } else {
    storage = std::make_shared<const std::vector<std::string>>(value.list());
    value.items = storage.get();
  }
}

Truth equal(const Value& a, const Value& b) {
  if (a.absent() || b.absent()) return Truth::kFalse;
  if (!a.readable() || !b.readable()) return Truth::kUnknown;
  if (a.tag == Value::Tag::kText) return equal_texts(a, b);
  if (a.tag == Value::Tag::kList) return a.cut || b.cut ? Truth::kUnknown : truth(a.list() == b.list());
  return truth(a.number == b.number);
}

bool identical(const Value& a, const Value& b) {
  if (a.tag != b.tag || a.cut != b.cut || a.number != b.number) return false;
  return a.tag == Value::Tag::kList ? a.list() == b.list() : a.text() == b.text();
}

std::uint64_t hash_items(std::uint64_t seed, const Value& value) {
  if (value.tag == Value::Tag::kText) return hash_word(seed, std::hash<std::string_view>{}(value.text()));
  for (const std::string& item : value.list()) seed = hash_word(seed, std::hash<std::string>{}(item));
  return seed;
}

std::size_t weight(const Value& value) {
  std::size_t bytes = value.captured;
  if (value.tag == Value::Tag::kList) {
    for (const std::string& item : value.list()) bytes += sizeof(std::string) + item.size();
  }
  return bytes;
}

std::string show(const Value& value) {
  switch (value.tag) {
    case Value::Tag::kAbsent: return "(absent)";
    case Value::Tag::kUnknown: return "(not captured)";
    case Value::Tag::kInt: return fmt::format("{}", value.number);
    case Value::Tag::kBool: return value.number != 0 ? "true" : "false";
    case Value::Tag::kIp: return show_ip(value.number);
    case Value::Tag::kList: return show_list(value);
    case Value::Tag::kText: break;
  }
  return quote(value.text().substr(0, kShownBytes)) +
         (value.cut || value.captured > kShownBytes ? "..." : "");
}

}  // namespace riarc::monitor
