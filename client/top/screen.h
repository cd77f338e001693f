// What `riarc top` shows and how it answers keys, with no terminal or socket inside.
//
// A selection stays on its process or verdict while the lists change around it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/top/poller.h"
#include "client/view/style.h"

namespace riarc::cli {

enum class Key : std::uint8_t { kUp, kDown, kPageUp, kPageDown, kHome, kEnd, kTab, kEnter, kBack, kSort };

// Safe on a terminal. It may be too long, and is then to be cut.
struct ScreenLine {
  std::vector<Cell> cells;
  bool inverse = false;
};

class Screen {
 public:
  void show(Snapshot snapshot);
  // The last snapshot stays, marked as old, until the next one.
  void show_disconnected(std::string cause) { disconnect_cause_ = std::move(cause); }
  void press(Key key);
  // Exactly `height` lines.
  std::vector<ScreenLine> draw(std::size_t width, std::size_t height);

 private:
  enum class Order : std::uint8_t { kTree, kRate, kOpen, kVerdicts };
  enum class Focus : std::uint8_t { kNone, kProcesses, kVerdicts };

  // A list that is longer than its place on the screen.
  struct Pane {
    std::size_t selected = 0;
    std::size_t top = 0;
    std::size_t height = 1;

    void move(Key key, std::size_t count);
    void fit(std::size_t count, std::size_t room);
  };

  void sort();
  void explain();
  std::string process_details(const ProcessRow& row) const;
  std::vector<ScreenLine> heading() const;
  void draw_processes(std::vector<ScreenLine>& lines, std::size_t room);
  void draw_verdicts(std::vector<ScreenLine>& lines, std::size_t room);
  void draw_explanation(std::vector<ScreenLine>& lines, std::size_t width, std::size_t room);

  Snapshot snapshot_;
  std::vector<std::size_t> listed_;  // places in snapshot_.rows, in the chosen order
  std::string disconnect_cause_;
  Order order_ = Order::kTree;
  Focus focus_ = Focus::kNone;
  Pane processes_;
  Pane verdicts_;
  std::string explanation_;  // in place of the lists, unless empty
  Pane reading_;             // its selection is the first line in view
  std::size_t explanation_lines_ = 0;
};

}  // namespace riarc::cli
