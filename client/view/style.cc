#include "client/view/style.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

namespace riarc::cli {
namespace {

std::string_view environment_value(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::size_t characters(std::string_view text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
}

}  // namespace

Style Style::of(int fd) {
  return {isatty(fd) == 1 && environment_value("NO_COLOR").empty() && environment_value("TERM") != "dumb"};
}

std::string Style::paint(Colour colour, std::string_view text) const {
  if (!coloured || colour == Colour::kPlain) return std::string(text);
  return fmt::format("\x1b[{}m{}\x1b[0m", static_cast<int>(colour), text);
}

Cell count_cell(std::uint64_t count, Colour colour) {
  return {std::to_string(count), count == 0 ? Colour::kDim : colour};
}

Table::Table(const std::vector<std::string_view>& headings) {
  std::vector<Cell> row;
  for (const std::string_view heading : headings) {
    right_.push_back(heading.starts_with('>'));
    row.push_back({std::string(heading.substr(right_.back() ? 1 : 0)), Colour::kBold});
  }
  if (!row.front().text.empty()) add(std::move(row));
}

std::string Table::render(const Style& style) const {
  std::vector<std::size_t> widths(right_.size());
  for (const auto& row : rows_) {
    for (std::size_t i = 0; i < row.size(); ++i)
      widths.at(i) = std::max(widths.at(i), characters(row[i].text));
  }
  std::string out;
  for (const auto& row : rows_) {
    std::size_t pending_spaces = 0;  // spaces are written only before text, so no line ends in them
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::size_t padding = widths[i] - characters(row[i].text);
      if (right_[i]) pending_spaces += padding;
      if (!row[i].text.empty()) {
        out.append(pending_spaces, ' ').append(style.paint(row[i].colour, row[i].text));
        pending_spaces = 0;
      }
      pending_spaces += 2 + (right_[i] ? 0 : padding);
    }
    out += '\n';
  }
  return out;
}

}  // namespace riarc::cli
