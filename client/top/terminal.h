// The whole terminal, through ncurses. It is put back as it was when this ends.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "client/top/screen.h"

struct screen;

namespace riarc::cli {

class Terminal {
 public:
  struct Input {
    std::optional<Key> key;
    bool resized = false;
    bool quit = false;  // q, a signal that asks to end, or the terminal is gone
  };

  // Throws Error if TERM names no terminal that can do it.
  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  // Waits a tenth of a second at most.
  Input read();
  void draw(Screen& content) const;

 private:
  ::screen* screen_;
  bool coloured_ = false;
};

}  // namespace riarc::cli
