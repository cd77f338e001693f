// The manual's tables must list every kind and field of the schema, and no others.
#include <gmock/gmock.h>

#include <fstream>
#include <map>
#include <set>

#include "event/schema.h"

namespace riarc {
namespace {

using Names = std::set<std::string>;

// The names in backticks, apart from those in brackets, which only explain.
Names names_in(std::string_view cell) {
  Names names;
  int depth = 0;
  for (std::size_t i = 0; i < cell.size(); ++i) {
    depth += cell[i] == '(' ? 1 : cell[i] == ')' ? -1 : 0;
    if (cell[i] != '`') continue;
    const std::size_t end = cell.find('`', i + 1);
    if (depth == 0) names.emplace(cell.substr(i + 1, end - i - 1));
    i = std::min(end, cell.size());
  }
  return names;
}

// For each name in the first column of the table with this heading, the names in the second.
std::map<std::string, Names> table(const std::string& page, std::string_view heading) {
  std::ifstream file(RIARC_SOURCE_DIR "/docs/" + page);
  std::string line;
  while (std::getline(file, line) && !line.starts_with(heading)) {
  }
  std::map<std::string, Names> rows;
  while (std::getline(file, line) && line.starts_with('|')) {
    const std::size_t second = line.find('|', 1);
    const std::string cell = line.substr(second + 1, line.find('|', second + 1) - second);
    for (const std::string& name : names_in(line.substr(0, second))) rows[name].merge(names_in(cell));
  }
  return rows;
}

Names first_column(const std::string& page, std::string_view heading) {
  Names names;
  for (const auto& [name, others] : table(page, heading)) names.insert(name);
  return names;
}

std::map<std::string, Names> own_fields(KindSet kinds) {
  std::map<std::string, Names> rows;
  for (const Kind kind : kinds) {
    Names& names = rows[std::string(to_string(kind))];
    for (const Field* field : fields_of(kind)) {
      if (field->kinds != kEveryKind) names.emplace(field->name);
    }
  }
  return rows;
}

constexpr KindSet kShownKinds = kEveryKind - KindSet{Kind::kEnd};

TEST(Manual, OutputListsEveryField) {
  EXPECT_EQ(table("output.md", "| Kind | Further fields"), own_fields(kShownKinds));
  Names common{"kind", "tracer"};
  for (const Field& field : kFields) {
    if (field.kinds == kEveryKind) common.emplace(field.name);
  }
  EXPECT_EQ(first_column("output.md", "| In every event"), common);
}

TEST(Manual, TheLanguageListsEveryFieldThatRulesCanRead) {
  std::map<std::string, Names> expected = own_fields(kRuleKinds);
  expected["start"] = expected["exec"];
  EXPECT_EQ(table("language.md", "| Kind | Fields, besides"), expected);
}

TEST(Manual, EventsSaysWhatIsBehindEveryKind) {
  const std::vector<std::string_view> kinds = names_of(kShownKinds);
  EXPECT_EQ(first_column("events.md", "| Event | Behind it"), Names(kinds.begin(), kinds.end()));
}

TEST(Manual, RecordingsListsEveryFieldThatOnlyReplayNeeds) {
  const Names listed = first_column("recordings.md", "| Field | In | Meaning");
  for (const Field& field : kFields) {
    if (field.replay_only) {
      EXPECT_THAT(listed, testing::Contains(field.name));
    }
  }
}

}  // namespace
}  // namespace riarc
