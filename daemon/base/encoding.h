// Reads text in the encodings that editors save. Monitor files and JSON Lines traces both go through this.
#pragma once

#include <string>
#include <string_view>

namespace riarc {

// Turns a file into UTF-8, a piece at a time. Drops a byte-order mark, and converts UTF-16 of either byte
// order, with or without one. Any other bytes pass unchanged, so the reader can say where they are wrong.
class TextDecoder {
 public:
  // Appends to `out`. `last` says that the file ends with this piece.
  void decode(std::string_view piece, bool last, std::string& out);

 private:
  enum class Encoding { kUnknown, kBytes, kUtf16Le, kUtf16Be };

  void detect();
  void convert_utf16(bool last, std::string& out);

  Encoding encoding_ = Encoding::kUnknown;
  std::string pending_;
};

std::string decode_text(std::string_view file);

}  // namespace riarc
