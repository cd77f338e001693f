#include "client/view/markup.h"

#include "base/text.h"

namespace riarc::cli {

std::string markup(std::string_view bytes) {
  std::string out;
  while (!bytes.empty()) {
    const CodePoint point = decode_utf8(bytes);
    const std::string_view unit = bytes.substr(0, point.length != 0 ? point.length : 1);
    switch (point.value) {
      case '&': out += "&amp;"; break;
      case '<': out += "&lt;"; break;
      case '>': out += "&gt;"; break;
      case '"': out += "&quot;"; break;
      case '\'': out += "&#39;"; break;
      case '\n': out += '\n'; break;
      // Valid UTF-8, but XML has no way to write them.
      case 0xfffe: out += R"(\xef\xbf\xbe)"; break;
      case 0xffff: out += R"(\xef\xbf\xbf)"; break;
      default: out += printable(unit);
    }
    bytes.remove_prefix(unit.size());
  }
  return out;
}

}  // namespace riarc::cli
