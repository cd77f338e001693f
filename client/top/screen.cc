#include "client/top/screen.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <sstream>

#include "base/text.h"
#include "client/view/times.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

constexpr std::array kOrderNames{"tree", "rate", "open", "verdicts"};

// At most five characters.
std::string compact(std::uint64_t number) {
  if (number < 100'000) return std::to_string(number);
  std::size_t unit = 0;
  for (number /= 1000; number >= 10'000; number /= 1000) ++unit;
  return fmt::format("{}{}", number, std::string_view("kMGTPE").at(unit));
}

Cell figure_cell(std::uint64_t number, Colour colour = Colour::kPlain) {
  return {fmt::format(" {:>5}", compact(number)), number == 0 ? Colour::kDim : colour};
}

// Breaks lines at spaces where it can. A character outside ASCII is given two columns, as it may need them.
std::vector<std::string> wrapped(const std::string& text, std::size_t width) {
  const std::string indent(width > 40 ? 13 : 0, ' ');
  std::vector<std::string> lines;
  std::istringstream stream(text);
  for (std::string rest; std::getline(stream, rest);) {
    for (;;) {
      std::size_t end = 0;
      for (std::size_t used = 0; end < rest.size();) {
        const std::size_t length =
            std::max<std::size_t>(decode_utf8(std::string_view(rest).substr(end)).length, 1);
        used += std::min<std::size_t>(length, 2);
        if (used > width && end != 0) break;
        end += length;
      }
      if (end == rest.size()) break;
      if (const std::size_t space = rest.rfind(' ', end - 1); space != std::string::npos && space > end / 2)
        end = space + 1;
      lines.push_back(rest.substr(0, end));
      rest.replace(0, end, indent);
    }
    lines.push_back(rest);
  }
  return lines;
}

}  // namespace

void Screen::Pane::move(Key key, std::size_t count) {
  const std::size_t step = key == Key::kUp || key == Key::kDown    ? 1
                           : key == Key::kHome || key == Key::kEnd ? count
                                                                   : height;
  const bool upward = key == Key::kUp || key == Key::kPageUp || key == Key::kHome;
  selected =
      upward ? selected - std::min(selected, step) : std::min(selected + step, count - (count != 0 ? 1 : 0));
}

void Screen::Pane::fit(std::size_t count, std::size_t room) {
  height = std::max<std::size_t>(room, 1);
  top = std::min({top, selected, count - std::min(count, height)});
  if (selected >= top + height) top = selected - height + 1;
}

void Screen::show(Snapshot snapshot) {
  const ProcessId process = listed_.empty() ? 0 : snapshot_.rows[listed_[processes_.selected]].status.process;
  const auto verdict = snapshot_.verdicts.empty() ? nullptr : snapshot_.verdicts[verdicts_.selected];
  snapshot_ = std::move(snapshot);
  disconnect_cause_.clear();
  sort();

  const auto follow = [](Pane& pane, const auto& list, const auto& found) {
    pane.selected = found != list.end() ? found - list.begin()
                                        : std::min(pane.selected, list.size() - (list.empty() ? 0 : 1));
  };
  const auto is_selected = [&](std::size_t place) { return snapshot_.rows[place].status.process == process; };
  const auto& verdicts = snapshot_.verdicts;
  follow(processes_, listed_,
         focus_ == Focus::kNone ? listed_.begin() : std::ranges::find_if(listed_, is_selected));
  follow(verdicts_, verdicts,
         focus_ != Focus::kVerdicts ? verdicts.begin() : std::ranges::find(verdicts, verdict));
}

void Screen::sort() {
  listed_.resize(snapshot_.rows.size());
  std::iota(listed_.begin(), listed_.end(), 0);
  if (order_ == Order::kTree) return;
  const auto weight = [this](std::size_t place) {
    const ProcessRow& row = snapshot_.rows[place];
    if (order_ == Order::kVerdicts) return std::pair(row.violations, row.inconclusive);
    return std::pair(order_ == Order::kRate ? row.rate : row.status.obligations, row.status.events);
  };
  std::ranges::sort(listed_, [&](std::size_t one, std::size_t other) {
    return std::pair(weight(other), one) < std::pair(weight(one), other);
  });
}

void Screen::press(Key key) {
  const bool moves = key < Key::kTab;
  if (!explanation_.empty()) {
    if (moves) {
      reading_.move(key, explanation_lines_ + 1 - std::min(explanation_lines_, reading_.height));
    } else {
      explanation_.clear();
    }
  } else if (moves && focus_ == Focus::kVerdicts) {
    verdicts_.move(key, snapshot_.verdicts.size());
  } else if (moves) {
    if (std::exchange(focus_, Focus::kProcesses) != Focus::kNone || key != Key::kDown)
      processes_.move(key, listed_.size());
  } else if (key == Key::kTab) {
    focus_ = focus_ == Focus::kVerdicts ? Focus::kProcesses : Focus::kVerdicts;
  } else if (key == Key::kEnter) {
    explain();
  } else {
    if (key == Key::kSort)
      order_ = static_cast<Order>((static_cast<std::size_t>(order_) + 1) % kOrderNames.size());
    focus_ = Focus::kNone;
    processes_ = verdicts_ = {};
    sort();
  }
}

void Screen::explain() {
  reading_ = {};
  if (focus_ == Focus::kProcesses && !listed_.empty()) {
    explanation_ = process_details(snapshot_.rows[listed_[processes_.selected]]);
  } else if (focus_ != Focus::kProcesses && !snapshot_.verdicts.empty()) {
    explanation_ = explain_verdict(*snapshot_.verdicts[verdicts_.selected], {});
  }
}

std::string Screen::process_details(const ProcessRow& row) const {
  const ProcessStatus& process = row.status;
  std::string text =
      fmt::format("pid {}, process {} of watch {}\n", process.pid, process.process, process.watch);
  const auto fact = [&](std::string_view label, const std::string& value) {
    text += fmt::format("  {:<10} {}\n", label, value);
  };
  fact("command", command_text(process.program.get()));
  if (process.program) fact("exe", escape(process.program->path));
  fact("events", fmt::format("{}, {} a second, {} lost", process.events, row.rate, process.lost));
  fact("rules",
       fmt::format("{} open, {}, {} inconclusive", counted(process.obligations, "obligation", "obligations"),
                   counted(row.violations, "violation", "violations"), row.inconclusive));
  const auto tracer = std::ranges::find(snapshot_.tracers, process.tracer, &TracerStatus::id);
  if (tracer != snapshot_.tracers.end())
    fact("tracer", fmt::format("{}: {}", tracer->id, describe_tracer(*tracer, snapshot_.rows)));
  const auto latest = std::ranges::find(snapshot_.verdicts, process.process,
                                        [](const auto& record) { return record->verdict.process; });
  if (latest != snapshot_.verdicts.end()) text += '\n' + explain_verdict(**latest, {});
  return text;
}

std::vector<ScreenLine> Screen::draw(std::size_t width, std::size_t height) {
  std::vector<ScreenLine> lines = heading();
  const std::size_t room = height - std::min(height, lines.size() + 1);
  std::string help = "Enter or Esc back   arrows scroll   q quit";
  if (explanation_.empty()) {
    const std::size_t below =
        std::min({std::max<std::size_t>(snapshot_.verdicts.size(), 1) + 1, room / 3 + 1, room});
    draw_processes(lines, room - below);
    draw_verdicts(lines, below);
    help = fmt::format("arrows select   Tab other list   Enter explain   s sort: {}   q quit",
                       kOrderNames.at(static_cast<std::size_t>(order_)));
  } else {
    draw_explanation(lines, width, room);
  }
  lines.resize(height);
  if (height > 2) lines.back() = {{{help, Colour::kDim}}};
  return lines;
}

std::vector<ScreenLine> Screen::heading() const {
  const Counters& all = snapshot_.counters;
  const auto figure = [](std::uint64_t count, std::string_view what, Colour colour) {
    return Cell{fmt::format("{} {}   ", compact(count), what), count != 0 ? colour : Colour::kPlain};
  };
  ScreenLine first{{{"riarc top   ", Colour::kBold},
                    {fmt::format("{}   {}   {}   {} events/s", counted(snapshot_.watches, "watch", "watches"),
                                 counted(snapshot_.rows.size(), "process", "processes"),
                                 counted(all.tracers_live, "tracer", "tracers"), compact(snapshot_.rate))}}};
  ScreenLine second{{figure(all.violations, all.violations == 1 ? "violation" : "violations", Colour::kRed),
                     figure(all.inconclusive, "inconclusive", Colour::kYellow),
                     figure(all.satisfied, "satisfied", Colour::kGreen),
                     figure(all.events, "events", Colour::kPlain), figure(all.lost, "lost", Colour::kRed)}};
  if (disconnect_cause_.empty()) return {first, second};
  return {{{{"No daemon: this is the last state seen. Trying again.", Colour::kRed}}, true},
          {{{disconnect_cause_}}}};
}

void Screen::draw_processes(std::vector<ScreenLine>& lines, std::size_t room) {
  if (room == 0) return;
  const std::size_t end = lines.size() + room;
  processes_.fit(listed_.size(), room - 1);
  std::string titles = "    PID TRACER EVENTS  EV/S  OPEN  LOST  VIOL   INC  COMMAND";
  if (listed_.size() > room - 1) {
    titles += fmt::format("  {}-{}/{}", processes_.top + 1, processes_.top + room - 1, listed_.size());
  }
  lines.push_back({{{titles, Colour::kBold}}});
  if (listed_.empty())
    lines.push_back({{{"  No process is watched. See `riarc watch --help`.", Colour::kDim}}});
  for (std::size_t i = processes_.top; i < listed_.size() && lines.size() < end; ++i) {
    const ProcessRow& row = snapshot_.rows[listed_[i]];
    lines.push_back({{{fmt::format("{:>7} {:>6} ", row.status.pid, row.status.tracer)},
                      figure_cell(row.status.events),
                      figure_cell(row.rate),
                      figure_cell(row.status.obligations),
                      figure_cell(row.status.lost, Colour::kRed),
                      figure_cell(row.violations, Colour::kRed),
                      figure_cell(row.inconclusive, Colour::kYellow),
                      {"  " + (order_ == Order::kTree ? row.branch : ""), Colour::kDim},
                      {command_text(row.status.program.get())}},
                     focus_ == Focus::kProcesses && i == processes_.selected});
  }
  lines.resize(end);
}

void Screen::draw_verdicts(std::vector<ScreenLine>& lines, std::size_t room) {
  if (room == 0) return;
  const std::size_t end = lines.size() + room;
  verdicts_.fit(snapshot_.verdicts.size(), room - 1);
  lines.push_back({{{"     ID TIME     VERDICT      LATEST VERDICTS", Colour::kBold}}});
  if (snapshot_.verdicts.empty())
    lines.push_back({{{"  No rule is violated or inconclusive.", Colour::kDim}}});
  for (std::size_t i = verdicts_.top; i < snapshot_.verdicts.size() && lines.size() < end; ++i) {
    const VerdictRecord& record = *snapshot_.verdicts[i];
    const Verdict& verdict = record.verdict;
    lines.push_back({{{fmt::format("{:>7} {} ", record.id, local_time(record.unix_ns).substr(11, 8))},
                      {fmt::format("{:<13}", to_string(verdict.outcome)), outcome_colour(verdict.outcome)},
                      {fmt::format("{} in {}: {}", rule_name(verdict), process_name(verdict),
                                   printable(verdict.reason))}},
                     focus_ == Focus::kVerdicts && i == verdicts_.selected});
  }
  lines.resize(end);
}

void Screen::draw_explanation(std::vector<ScreenLine>& lines, std::size_t width, std::size_t room) {
  const std::vector<std::string> text = wrapped(explanation_, width);
  explanation_lines_ = text.size();
  reading_.height = room;
  reading_.selected = std::min(reading_.selected, text.size() - std::min(text.size(), room));
  for (std::size_t i = reading_.selected; i < std::min(text.size(), reading_.selected + room); ++i)
    lines.push_back({{{text[i], i == 0 ? Colour::kBold : Colour::kPlain}}});
}

}  // namespace riarc::cli
