#include "base/encoding.h"

#include <boost/locale/utf.hpp>
#include <iterator>

namespace riarc {

void TextDecoder::decode(std::string_view piece, bool last, std::string& out) {
  pending_ += piece;
  if (encoding_ == Encoding::kUnknown) {
    if (pending_.size() < 3 && !last) return;
    detect();
  }
  if (encoding_ == Encoding::kBytes) {
    out += pending_;
    pending_.clear();
  } else {
    convert_utf16(last, out);
  }
}

void TextDecoder::detect() {
  encoding_ = Encoding::kBytes;
  if (pending_.starts_with("\xef\xbb\xbf")) {
    pending_.erase(0, 3);
  } else if (pending_.starts_with("\xff\xfe") || pending_.starts_with("\xfe\xff")) {
    encoding_ = pending_[0] == '\xff' ? Encoding::kUtf16Le : Encoding::kUtf16Be;
    pending_.erase(0, 2);
  } else if (pending_.size() >= 2 && (pending_[0] == '\0') != (pending_[1] == '\0')) {
    // Monitor files and traces start with an ASCII character. In UTF-16 one of its two bytes is zero, and
    // which one tells the byte order.
    encoding_ = pending_[1] == '\0' ? Encoding::kUtf16Le : Encoding::kUtf16Be;
  }
}

void TextDecoder::convert_utf16(bool last, std::string& out) {
  namespace utf = boost::locale::utf;
  constexpr utf::code_point kReplacement = 0xfffd;
  const std::size_t high = encoding_ == Encoding::kUtf16Le ? 1 : 0;
  std::u16string units;
  for (std::size_t i = 0; i + 1 < pending_.size(); i += 2) {
    units += static_cast<char16_t>(static_cast<unsigned char>(pending_[i + high]) << 8U |
                                   static_cast<unsigned char>(pending_[i + 1 - high]));
  }
  auto done = units.begin();
  for (auto next = done; next != units.end(); done = next) {
    const utf::code_point point = utf::utf_traits<char16_t>::decode(next, units.end());
    if (point == utf::incomplete && !last) break;
    const bool valid = point != utf::incomplete && point != utf::illegal;
    utf::utf_traits<char>::encode(valid ? point : kReplacement, std::back_inserter(out));
  }
  pending_.erase(0, 2 * (done - units.begin()));
  if (last && !pending_.empty()) utf::utf_traits<char>::encode(kReplacement, std::back_inserter(out));
}

std::string decode_text(std::string_view file) {
  std::string text;
  TextDecoder().decode(file, true, text);
  return text;
}

}  // namespace riarc
