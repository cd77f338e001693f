#include "tests/unit/decode/cases.h"

#include <algorithm>
#include <charconv>
#include <fstream>
#include <stdexcept>

namespace riarc::test {
namespace {

bool take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// Returns false if nothing else is left but a comment.
bool skip_spaces(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
  return !text.empty() && !text.starts_with('#');
}

std::uint64_t take_number(std::string_view& text, int base = 10, std::size_t max_digits = 20) {
  const std::string_view digits = text.substr(0, max_digits);
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number, base);
  if (error != std::errc{}) throw std::runtime_error("a number is expected");
  text.remove_prefix(end - text.data());
  return number;
}

char take_character(std::string_view& text) {
  if (take(text, "\\r")) return '\r';
  if (take(text, "\\n")) return '\n';
  if (take(text, "\\t")) return '\t';
  if (take(text, "\\\\")) return '\\';
  if (take(text, "\\\"")) return '"';
  if (take(text, "\\x")) return static_cast<char>(take_number(text, 16, 2));
  if (text.empty()) throw std::runtime_error("a string has no end");
  if (text.starts_with('\\')) throw std::runtime_error("an escape is not known");
  const char c = text.front();
  text.remove_prefix(1);
  return c;
}

// Takes the strings that follow each other with no space between them.
std::string take_strings(std::string_view& text) {
  std::string all;
  while (take(text, "\"")) {
    std::string one;
    while (!take(text, "\"")) one += take_character(text);
    for (std::uint64_t count = take(text, "*") ? take_number(text) : 1; count > 0; --count) all += one;
  }
  return all;
}

Move parse_move(Role from, std::string_view text) {
  Move move{.from = from};
  while (skip_spaces(text) && text.starts_with('"')) move.seen += take_strings(text);
  if (take(text, "+")) move.unseen = take_number(text);
  if (skip_spaces(text)) throw std::runtime_error("a string is expected");
  return move;
}

// Gives the line in the form that replay() gives.
std::string parse_expectation(std::string_view text) {
  std::string line;
  while (skip_spaces(text)) {
    if (!line.empty()) line += ' ';
    const std::string_view plain = text.substr(0, text.find_first_of(" \""));
    line += plain;
    text.remove_prefix(plain.size());
    if (text.starts_with('"')) line += as_word(take_strings(text));
  }
  return line;
}

void add_line(std::string_view line, DecoderCase& to) {
  if (take(line, ">")) return to.exchange.moves.push_back(parse_move(Role::kClient, line));
  if (take(line, "<")) return to.exchange.moves.push_back(parse_move(Role::kServer, line));
  if (take(line, "=")) return to.expected.push_back(parse_expectation(line));
  if (take(line, "joined")) {
    to.exchange.joined = true;
  } else if (take(line, "traced client")) {
    to.traced = {Role::kClient};
  } else if (take(line, "traced server")) {
    to.traced = {Role::kServer};
  } else if (take(line, "udp")) {
    to.exchange.udp = true;
  } else if (take(line, "close server")) {
    to.exchange.moves.push_back({.from = Role::kServer, .closes = true});
  } else if (take(line, "close")) {
    to.exchange.moves.push_back({.from = Role::kClient, .closes = true});
  }
  if (skip_spaces(line)) throw std::runtime_error("the line is not understood");
}

}  // namespace

std::vector<DecoderCase> read_decoder_cases(const std::filesystem::path& file) {
  std::vector<DecoderCase> cases;
  std::ifstream input(file);
  int number = 0;
  for (std::string text; std::getline(input, text);) {
    const std::string place = file.filename().string() + ":" + std::to_string(++number) + ": ";
    std::string_view line = text;
    if (take(line, "## ")) {
      cases.push_back({.name = place + std::string(line)});
    } else if (skip_spaces(line)) {
      try {
        if (cases.empty()) throw std::runtime_error("no case has begun");
        add_line(line, cases.back());
      } catch (const std::runtime_error& error) {
        throw std::runtime_error(place + error.what());
      }
    }
  }
  return cases;
}

}  // namespace riarc::test
