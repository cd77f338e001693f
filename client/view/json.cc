#include "client/view/json.h"

#include <algorithm>
#include <array>

#include "base/text.h"

namespace riarc::cli {
namespace {

constexpr auto kNeedsNoEscape = [](char byte) {
  const auto value = static_cast<unsigned char>(byte);
  return value >= 0x20 && value < 0x7f && byte != '"' && byte != '\\';
};

}  // namespace

Json& Json::value(std::string_view bytes) {
  separate();
  const std::size_t start = buffer_.size();
  if (!quoted(bytes)) {
    buffer_.resize(start);
    base64(bytes);
  }
  return *this;
}

Json& Json::value(std::span<const std::string> list) {
  open('[');
  for (const std::string& item : list) value(item);
  return close(']');
}

// False, part of the way through, if the bytes are not UTF-8.
bool Json::quoted(std::string_view bytes) {
  buffer_.push_back('"');
  while (!bytes.empty()) {
    std::size_t length = std::ranges::find_if_not(bytes, kNeedsNoEscape) - bytes.begin();
    if (length != 0) {
      raw(bytes.substr(0, length));
    } else {
      const CodePoint point = decode_utf8(bytes);
      length = point.length;
      if (length == 0) return false;
      if (length == 1 || is_unprintable(point.value)) {
        escaped(point.value);
      } else {
        raw(bytes.substr(0, length));
      }
    }
    bytes.remove_prefix(length);
  }
  buffer_.push_back('"');
  return true;
}

void Json::escaped(char32_t value) {
  const auto unit = [this](char32_t bits) {
    constexpr std::string_view kHex = "0123456789abcdef";
    const std::array text{
        '\\', 'u', kHex[bits >> 12U], kHex[(bits >> 8U) & 15U], kHex[(bits >> 4U) & 15U], kHex[bits & 15U]};
    raw({text.data(), text.size()});
  };
  switch (value) {
    case '"': raw("\\\""); break;
    case '\\': raw("\\\\"); break;
    case '\n': raw("\\n"); break;
    case '\r': raw("\\r"); break;
    case '\t': raw("\\t"); break;
    default:
      if (value > 0xffff) unit(0xd800 + ((value - 0x10000) >> 10U));
      unit(value > 0xffff ? 0xdc00 + (value & 0x3ffU) : value);
  }
}

void Json::base64(std::string_view bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  raw(R"({"base64":")");
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::string_view group = bytes.substr(at, 3);
    std::uint32_t bits = 0;
    for (std::size_t i = 0; i < group.size(); ++i) {
      bits |= std::uint32_t{static_cast<unsigned char>(group[i])} << (16 - 8 * i);
    }
    for (std::size_t i = 0; i < 4; ++i)
      buffer_.push_back(i <= group.size() ? kDigits[(bits >> (18 - 6 * i)) & 63U] : '=');
  }
  raw("\"}");
}

}  // namespace riarc::cli
