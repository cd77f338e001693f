// What earlier releases stored must open whole. Each folder here is named after a release's commit. It holds
// files that `pin` had that release write, and what the release itself read from them.
#include "tests/live/programs/daemon.h"

namespace riarc::test {
namespace {

using nlohmann::json;

std::vector<std::filesystem::path> releases() {
  std::vector<std::filesystem::path> folders;
  for (const auto& entry : std::filesystem::directory_iterator(RIARC_SOURCE_DIR "/tests/releases")) {
    if (entry.is_directory()) folders.push_back(entry.path());
  }
  return folders;
}

std::string release_name(const testing::TestParamInfo<std::filesystem::path>& test) {
  return test.param.filename();
}

// Later releases may add fields to any object, but must keep the value of each that was there.
json without_added_fields(const json& found, const json& pinned) {
  json kept = found;
  if (found.is_array() && pinned.is_array()) {
    for (std::size_t i = 0; i < std::min(found.size(), pinned.size()); ++i)
      kept[i] = without_added_fields(found[i], pinned[i]);
  } else if (found.is_object() && pinned.is_object()) {
    kept = json::object();
    for (const auto& [name, value] : pinned.items()) {
      if (found.contains(name)) kept[name] = without_added_fields(found[name], value);
    }
  }
  return kept;
}

void expect_same_lines(const std::vector<json>& found, const std::vector<json>& pinned) {
  ASSERT_FALSE(pinned.empty());
  ASSERT_EQ(found.size(), pinned.size());
  for (std::size_t i = 0; i < found.size(); ++i)
    EXPECT_EQ(without_added_fields(found[i], pinned[i]), pinned[i]);
}

// Tracers run side by side, so a replay's verdicts have no fixed order or id, and its routing varies.
std::vector<json> comparable_replay(const std::string& output) {
  std::vector<json> lines = json_lines(output);
  for (json& line : lines) {
    line.erase("id");
    if (line.contains("summary")) line["summary"].erase("routed");
  }
  std::ranges::sort(lines, {}, [](const json& line) {
    return std::tuple(line.value("process", 0), line.value("rule", ""), line.value("time_ns", 0UL),
                      line.dump());
  });
  return lines;
}

class ReleasedTrace : public testing::TestWithParam<std::filesystem::path> {};
INSTANTIATE_TEST_SUITE_P(Pinned, ReleasedTrace, testing::ValuesIn(releases()), release_name);

TEST_P(ReleasedTrace, GivesTheSameEventsAndVerdicts) {
  for (const char* name : {"run.rec", "trace.jsonl"}) {
    SCOPED_TRACE(name);
    const std::string trace = GetParam() / name;
    expect_same_lines(listed({kRiarc, "events", trace}), json_lines(read_file(trace + ".events.jsonl")));
    const Result replay = run({kRiarc, "replay", "--json", "-m", GetParam() / "monitors.riarc", trace});
    EXPECT_THAT(replay, testing::FieldsAre(120, testing::_, ""));
    expect_same_lines(comparable_replay(replay.out), comparable_replay(read_file(trace + ".verdicts.jsonl")));
  }
}

// The first has stalls, a backlog and HTTP/2 payloads with holes. The second was made with --tls.
TEST(ReleasedRequests, GiveTheSameEventsButForThePayloads) {
  for (const std::string trace :
       {RIARC_SOURCE_DIR "/tests/releases/requests.rec", RIARC_SOURCE_DIR "/tests/releases/tls.rec"}) {
    std::vector<json> found = listed({kRiarc, "events", "--with", "requests,stalls", trace});
    std::erase_if(found, [](const json& line) { return line.contains("data"); });
    expect_same_lines(found, json_lines(read_file(trace + ".events.jsonl")));
  }
}

class ReleasedStore : public DaemonFixture, public testing::WithParamInterface<std::filesystem::path> {};
INSTANTIATE_TEST_SUITE_P(Pinned, ReleasedStore, testing::ValuesIn(releases()), release_name);

TEST_P(ReleasedStore, GivesRootAndTheGroupTheSameVerdicts) {
  const std::string store = GetParam() / "verdicts.db";
  dir_.write("state/verdicts.db", read_file(store));
  configure("group = 64123\n[store]\nmax_age = '36500d'\n");
  std::filesystem::permissions(dir_.path(), std::filesystem::perms{0755});
  std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
  start();
  expect_same_lines(list({"verdicts"}), json_lines(read_file(store + ".root.jsonl")));
  expect_same_lines(listed({"setpriv", "--reuid=64124", "--regid=64123", "--clear-groups", dir_.path("riarc"),
                            "--socket", socket_, "verdicts"}),
                    json_lines(read_file(store + ".group.jsonl")));
}

}  // namespace
}  // namespace riarc::test
