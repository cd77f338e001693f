// `riarc tree` and the screen of `riarc top`, with no daemon or terminal.
#include "client/top/screen.h"

#include <gmock/gmock.h>

#include "base/text.h"
#include "tests/unit/views/typed.h"

namespace riarc::cli {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

ProcessRow row_of(ProcessId id, ProcessId parent, const std::string& name) {
  const auto program = std::make_shared<Program>(Program{name, name, name, {name}});
  return {{1, id, parent, static_cast<Pid>(id * 50), program, id}};
}

std::shared_ptr<const VerdictRecord> violation(std::uint64_t id, const ProcessRow& row) {
  return std::make_shared<VerdictRecord>(VerdictRecord{.id = id,
                                                       .verdict = {.monitor = "m",
                                                                   .rule = "r" + std::to_string(id),
                                                                   .outcome = Outcome::kViolated,
                                                                   .process = row.status.process,
                                                                   .program = row.status.program}});
}

// The selected line starts with '>'.
std::string text_of(Screen& screen, std::size_t width = 80, std::size_t height = 24) {
  const std::vector<ScreenLine> lines = screen.draw(width, height);
  EXPECT_EQ(lines.size(), height);
  std::string text;
  for (const ScreenLine& line : lines) {
    text += line.inverse ? ">" : "";
    for (const Cell& cell : line.cells) text += cell.text;
    text += '\n';
  }
  return text;
}

TEST(TreeView, PutsChildrenUnderTheirParents) {
  std::vector rows{row_of(4, 2, "cc"), row_of(9, 8, "orphan"), row_of(3, 1, "ld"), row_of(1, 0, "make"),
                   row_of(2, 1, "sh")};
  rows[0].status.obligations = 7;
  rows[0].violations = 2;
  EXPECT_EQ(show_tree(as_tree(rows), {}),
            "WATCH  PID  TRACER  EVENTS  OPEN  LOST  VIOL  INC  COMMAND\n"
            "    1   50       1       0     0     0     0    0  make\n"
            "    1  100       2       0     0     0     0    0  |- sh\n"
            "    1  200       4       0     7     0     2    0  |  `- cc\n"
            "    1  150       3       0     0     0     0    0  `- ld\n"
            "    1  450       9       0     0     0     0    0  orphan\n");

  std::vector<ProcessRow> chain;
  for (ProcessId id = 1; id <= 20000; ++id) chain.push_back(row_of(id, id - 1, "x"));
  const std::string text = show_tree(as_tree(chain), {});
  EXPECT_THAT(text, testing::EndsWith("`- (depth 19999) x\n"));
  EXPECT_LT(text.size(), chain.size() * 200);
}

TEST(TreeView, ShowsModesAndRoutes) {
  const std::vector<TracerStatus> tracers{{3, 1, true, 1, 5, {{2, 4}, {7, 6}}}};
  const std::vector rows{row_of(2, 0, "sh")};
  EXPECT_THAT(show_tracers(tracers, rows, {}),
              HasSubstr("priority       1       5  pid 100 -> 4, process 7 -> 6 and 3 more\n"));
  EXPECT_THAT(
      show_tracers(tracers, rows, {.json = true}),
      HasSubstr(
          R"("route_list":[{"process":2,"pid":100,"next_hop":4},{"process":7,"pid":null,"next_hop":6}])"));
}

TEST(TopScreen, ScrollsAndSortsTenThousandProcessesAndKeepsItsSelection) {
  Snapshot snapshot;
  for (ProcessId id = 1; id <= 10000; ++id) snapshot.rows.push_back(row_of(id, 0, "p" + std::to_string(id)));
  snapshot.rows[4999].rate = 1'234'567;
  Screen screen;
  screen.show(snapshot);
  EXPECT_THAT(text_of(screen), AllOf(HasSubstr("1-18/10000"), Not(HasSubstr(">"))));
  screen.press(Key::kEnd);
  screen.press(Key::kPageUp);
  EXPECT_THAT(text_of(screen), HasSubstr("> 499100 "));
  snapshot.rows.erase(snapshot.rows.begin(), snapshot.rows.begin() + 100);
  screen.show(snapshot);
  EXPECT_THAT(text_of(screen), HasSubstr("> 499100 "));
  screen.press(Key::kSort);
  EXPECT_THAT(text_of(screen), testing::ContainsRegex("9900\n 250000 +5000 +0 1234k .* p5000\n"));
  screen.press(Key::kEnd);
  screen.show({});
  EXPECT_THAT(text_of(screen), HasSubstr("No process is watched"));
}

TEST(TopScreen, EnterExplainsWhatIsSelectedThoughMoreArrives) {
  Snapshot snapshot{.rows = {row_of(1, 0, "sh")}, .tracers = {{.id = 1, .priority = true}}};
  snapshot.verdicts = {violation(2, snapshot.rows[0]), violation(1, snapshot.rows[0])};
  Screen screen;
  screen.show(snapshot);
  const auto explained = [&](std::initializer_list<Key> keys) {
    for (const Key key : keys) screen.press(key);
    snapshot.verdicts.push_front(violation(snapshot.verdicts.size() + 1, snapshot.rows[0]));
    screen.show(snapshot);
    screen.press(Key::kEnter);
    std::string text = text_of(screen);
    screen.press(Key::kBack);
    return text;
  };
  EXPECT_THAT(explained({}), HasSubstr("\nviolated     m.r3 in sh"));
  EXPECT_THAT(explained({Key::kTab, Key::kDown}), HasSubstr("\nviolated     m.r2 in sh"));
  EXPECT_THAT(explained({Key::kTab}), AllOf(HasSubstr("1: priority mode"), HasSubstr("m.r5")));
}

TEST(TopScreen, HostileTextIsInertAtEverySizeAndKey) {
  Snapshot snapshot{.rows = {row_of(1, 0, test::kHostile)}};
  snapshot.verdicts = {violation(1, snapshot.rows[0])};
  std::string all = show_tree(snapshot.rows, {}) + show_tree(snapshot.rows, {.json = true});
  for (const std::size_t size : {0, 1, 2, 3, 4, 5, 8, 41, 80}) {
    Screen screen;
    screen.show(snapshot);
    for (const Key key :
         {Key::kEnter, Key::kEnd, Key::kBack, Key::kPageDown, Key::kEnter, Key::kTab, Key::kTab, Key::kUp}) {
      screen.press(key);
      all += text_of(screen, size, size);
    }
  }
  EXPECT_THAT(all, AllOf(testing::Truly(test::is_inert), HasSubstr(escape(test::kHostile))));
}

}  // namespace
}  // namespace riarc::cli
