#include "client/top/terminal.h"

// Otherwise move, erase and timeout are macros.
#define NCURSES_NOMACROS
#include <curses.h>
#include <poll.h>
#include <unistd.h>

#include <clocale>
#include <csignal>
#include <cstdlib>
#include <cwchar>

#include "base/error.h"
#include "base/text.h"

namespace riarc::cli {
namespace {

volatile std::sig_atomic_t asked_to_quit = 0;

std::optional<Key> key_of(int code) {
  switch (code) {
    case KEY_UP:
    case 'k': return Key::kUp;
    case KEY_DOWN:
    case 'j': return Key::kDown;
    case KEY_PPAGE: return Key::kPageUp;
    case KEY_NPAGE:
    case ' ': return Key::kPageDown;
    case KEY_HOME:
    case 'g': return Key::kHome;
    case KEY_END:
    case 'G': return Key::kEnd;
    case KEY_BTAB:
    case '\t': return Key::kTab;
    case KEY_ENTER:
    case '\n': return Key::kEnter;
    case '\x1b': return Key::kBack;
    case 's': return Key::kSort;
    default: return std::nullopt;
  }
}

// The escape codes 31 to 37 are the colours 1 to 7, and each has the pair of its number.
attr_t attributes_of(Colour colour, bool coloured) {
  if (colour == Colour::kBold) return A_BOLD;
  if (colour == Colour::kDim) return A_DIM;
  return coloured && colour != Colour::kPlain ? COLOR_PAIR(static_cast<int>(colour) - 30) : A_NORMAL;
}

// Returns the columns that are left. What the locale cannot show becomes '?'.
int put_text(std::string_view text, int room) {
  while (!text.empty()) {
    const CodePoint point = decode_utf8(text);
    text.remove_prefix(point.length != 0 ? point.length : 1);
    auto letter = static_cast<wchar_t>(point.value);
    if (is_unprintable(point.value) || wcwidth(letter) < 0) letter = L'?';
    room -= wcwidth(letter);
    if (room < 0) return 0;
    addnwstr(&letter, 1);
  }
  return room;
}

}  // namespace

Terminal::Terminal() {
  std::setlocale(LC_CTYPE, "");
  // Before ncurses starts, which would otherwise catch these and exit by itself.
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGQUIT})
    std::signal(number, [](int) { asked_to_quit = 1; });
  screen_ = newterm(nullptr, stdout, stdin);
  if (screen_ == nullptr || tigetstr("cup") == nullptr) {
    if (screen_ != nullptr) endwin();
    const char* name = std::getenv("TERM");
    throw Error("cannot draw on a terminal of type " + quote(name != nullptr ? name : ""),
                "Set TERM, or use `riarc tree`.");
  }
  cbreak();
  noecho();
  curs_set(0);
  keypad(stdscr, true);
  set_escdelay(50);
  wtimeout(stdscr, 100);
  coloured_ =
      Style::of(STDOUT_FILENO).coloured && has_colors() && start_color() == OK && use_default_colors() == OK;
  for (short colour = 1; coloured_ && colour < 8; ++colour) init_pair(colour, colour, -1);
}

Terminal::~Terminal() {
  endwin();
  delscreen(screen_);
}

Terminal::Input Terminal::read() {
  const int code = wgetch(stdscr);
  pollfd input{.fd = STDIN_FILENO};
  const bool hung_up = code == ERR && poll(&input, 1, 0) > 0;
  return {key_of(code), code == KEY_RESIZE, code == 'q' || asked_to_quit != 0 || hung_up};
}

void Terminal::draw(Screen& content) const {
  const int width = getmaxx(stdscr);
  int row = 0;
  werase(stdscr);
  for (const ScreenLine& line : content.draw(width, getmaxy(stdscr))) {
    wmove(stdscr, row++, 0);
    int room = width;
    for (const Cell& cell : line.cells) {
      const Colour colour = line.inverse && cell.colour == Colour::kDim ? Colour::kPlain : cell.colour;
      wattrset(stdscr, static_cast<int>(attributes_of(colour, coloured_) | (line.inverse ? A_REVERSE : 0)));
      room = put_text(cell.text, room);
    }
    if (line.inverse) put_text(std::string(room, ' '), room);
  }
  wrefresh(stdscr);
}

}  // namespace riarc::cli
