#include "source/recording/line_reader.h"

#include <fmt/core.h>

#include <algorithm>

namespace riarc::source {

// Reads on until the line's ending and the byte after it are there, or the end of the file.
std::size_t LineReader::find_ending() {
  constexpr std::size_t kPieceBytes = 65536;
  for (;;) {
    const std::string_view rest = std::string_view(text_).substr(taken_);
    const std::size_t length =
        std::ranges::find_if(rest, [](char byte) { return byte == '\n' || byte == '\r'; }) - rest.begin();
    if (length > kMaxLineBytes) {
      throw Malformed(fmt::format("the line is longer than the limit of {} MiB", kMaxLineBytes >> 20U),
                      "A trace is a recording, or JSON Lines with one event on each line.");
    }
    if (length + 1 < rest.size() || at_end_) return taken_ + length;
    text_.erase(0, std::exchange(taken_, 0));
    const std::string_view piece = input_.read(kPieceBytes);
    at_end_ = piece.size() < kPieceBytes;
    decoder_.decode(piece, at_end_, text_);
  }
}

std::optional<std::string_view> LineReader::next() {
  while (!at_end_ || taken_ < text_.size()) {
    ++number_;
    const std::size_t ending = find_ending();
    const std::string_view line = std::string_view(text_).substr(taken_, ending - taken_);
    unfinished_ = ending == text_.size();
    taken_ = unfinished_ ? ending : ending + (text_.compare(ending, 2, "\r\n") == 0 ? 2 : 1);
    if (line.find_first_not_of(" \t") != std::string_view::npos) return line;
  }
  return std::nullopt;
}

}  // namespace riarc::source
