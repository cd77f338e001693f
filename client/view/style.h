// Colours, columns and plurals: how output for people looks.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace riarc::cli {

// The values are the terminal's own.
enum class Colour : std::uint8_t {
  kPlain = 0,
  kBold = 1,
  kDim = 2,
  kRed = 31,
  kGreen = 32,
  kYellow = 33,
  kCyan = 36
};

struct Style {
  bool coloured = false;

  // Coloured if the descriptor is a terminal, unless NO_COLOR is set or TERM is dumb.
  static Style of(int fd);
  std::string paint(Colour colour, std::string_view text) const;
};

struct Cell {
  std::string text;  // already safe on a terminal
  Colour colour = Colour::kPlain;
};

// Dim if zero, so that the eye finds the others.
Cell count_cell(std::uint64_t count, Colour colour = Colour::kPlain);

class Table {
 public:
  // A heading that starts with '>' makes its column right-aligned. Empty headings give no heading row.
  explicit Table(const std::vector<std::string_view>& headings);

  void add(std::vector<Cell> row) { rows_.push_back(std::move(row)); }
  std::string render(const Style& style) const;

 private:
  std::vector<bool> right_;
  std::vector<std::vector<Cell>> rows_;
};

}  // namespace riarc::cli
