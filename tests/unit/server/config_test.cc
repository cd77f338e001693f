#include "server/config.h"

#include <gmock/gmock.h>

#include "base/error.h"
#include "tests/support/process.h"

namespace riarc::server {
namespace {

TEST(Config, ReadsEveryKey) {
  const ConfigFile file = parse_config(R"(
    socket = "/s"
    state_dir = "state"
    monitors = "../m"
    threads = 3
    buffer = "1M"
    group = "root"
    store = { max_age = "2h", max_size = 2097152 }
    metrics.listen = "[::1]:9"
    watch = [{ unit = "a", monitors = ["x:y=1", "z"] }, { cgroup = "/b", tls = true }])",
                                       "/etc/x/c.toml");
  using testing::FieldsAre;
  EXPECT_THAT(file.common, FieldsAre("/s", "/etc/x/state", "/etc/x/../m", 3U, 1U << 20U));
  EXPECT_EQ(file.group, 0U);
  EXPECT_THAT(file.retention, FieldsAre(std::chrono::hours(2), 2U << 20U));
  EXPECT_EQ(file.metrics, (LoopbackAddress{"::1", 9}));
  EXPECT_THAT(file.watches, testing::ElementsAre(
                                FieldsAre("unit", "a", testing::ElementsAre("x:y=1", "z"), testing::_, false),
                                FieldsAre("cgroup", "/b", testing::IsEmpty(), testing::_, true)));
}

TEST(Config, RefusesAKeyOfManyPartsButNotDotsInTextOrComments) {
  std::string key;
  for (int i = 0; i < 200'000; ++i) key += "a.";
  for (const std::string& text : {key + "a = 1", '[' + key + "a]", "x = { " + key + "a = 1 }",
                                  R"(x = { y = """a"""", z = '\', )" + key + "a = 1 }"}) {
    EXPECT_THAT([&] { parse_config(text, "c"); },
                testing::ThrowsMessage<Error>(testing::HasSubstr("c:1: the keys")));
  }
  EXPECT_EQ(parse_config("# " + key + "\nstate_dir = \"\\\"" + key + '"', "c").common.state_dir, '"' + key);
}

TEST(Config, FindsAWatchsMonitorsBesideTheFileInTheFolderAndAmongTheReadyOnes) {
  const test::TempDir dir;
  dir.write("near.riarc", "monitor near for tree root { rule r: never fork }");
  dir.write("m/far.riarc", "monitor far for tree root { rule r: never fork }");
  const auto load = [&](const std::string& list) {
    return load_config({dir.write("c.toml", "monitors = 'm'\n[[watch]]\nunit = 'a'\nmonitors = " + list)});
  };
  std::vector<std::string> entries;
  const Config config = load("['near.riarc', 'far.riarc', 'http-answered:deadline=1s']");
  for (const MonitorSource& source : config.watches.at(0).monitors) entries.push_back(source.entry());
  EXPECT_THAT(entries, testing::ElementsAre(dir.path("near.riarc"), dir.path("m/far.riarc"),
                                            "http-answered:deadline=1s"));
  for (const auto& bad :
       std::map<std::string, std::string>{{"'no-shell'", "c.toml:4: `watch.monitors` must be a list"},
                                          {"[1]", "must be text"},
                                          {"['gone.riarc']", "unit \"a\": cannot read"},
                                          {"['no-shell:x=1']", "no parameter `x`"}}) {
    EXPECT_THAT([&] { load(bad.first); }, testing::ThrowsMessage<Error>(testing::HasSubstr(bad.second)));
  }
}

TEST(Config, NamesEachFaultWithItsLine) {
  const std::vector<std::pair<const char*, const char*>> cases{
      {"\n\nthreds = 2", "c:3: unknown key `threds`"},
      {"[store]\nmax_age = '1d'\nage = 1", "c:3: unknown key `store.age`"},
      {"\n[stor]", "c:2: unknown key `stor`"},
      {"[[watch]]\nunit = 'a'\n[[watch]]\npid = 1", "c:4: unknown key `watch.pid`"},
      {"[[watch]]\nunit = 'a'\ntls = 'yes'", "c:3: `watch.tls` must be true or false"},
      {"\nbuffer = ", "c:2: "},
      {"threads = 0", "c:1: `threads` must be"},
      {"threads = -1", "`threads` must be"},
      {"threads = 1.5", "`threads` must be"},
      {"buffer = '5G'", "`buffer` must be"},
      {"socket = ''", "`socket` must be"},
      {"monitors = 1", "`monitors` must be"},
      {"group = 'no such group'", "`group` must be"},
      {"group = true", "`group` must be"},
      {"store = 1", "`store` must be a table"},
      {"store.max_age = 30", "`store.max_age` must be"},
      {"store.max_age = '0d'", "`store.max_age` must be"},
      {"store.max_age = '4000000000d'", "`store.max_age` must be"},
      {"store.max_size = '1K'", "`store.max_size` must be"},
      {"metrics.listen = '0.0.0.0:9477'", "loopback"},
      {"metrics.listen = '127.0.0.1'", "loopback"},
      {"metrics.listen = '127.0.0.1:65536'", "loopback"},
      {"[watch]\nunit = 'a'", "each headed [[watch]]"},
      {"[[watch]]", "one of `unit` and `cgroup`"},
      {"[[watch]]\nunit = 'a'\ncgroup = 'b'", "one of `unit` and `cgroup`"},
      {"[[watch]]\nunit = 'a'\n[[watch]]\nunit = 'a'", "c:4: `watch.unit` must be different"},
  };
  for (const auto& fault : cases) {
    EXPECT_THAT([&] { parse_config(fault.first, "c"); },
                testing::ThrowsMessage<Error>(testing::HasSubstr(fault.second)))
        << fault.first;
  }
}

TEST(Config, TheShippedFileShowsRealKeysAndDefaults) {
  std::string text = test::read_file(RIARC_SOURCE_DIR "/packaging/riarc.toml");
  const ConfigFile shipped = parse_config(text, "c");
  EXPECT_FALSE(shipped.metrics);
  EXPECT_TRUE(shipped.watches.empty());
  // The group exists only where the package is installed.
  for (std::size_t at = 0; (at = text.find("\n#", at)) != std::string::npos; ++at) {
    if (text[at + 2] != ' ' && text.compare(at + 2, 5, "group") != 0) text[at + 1] = ' ';
  }
  const ConfigFile shown = parse_config(text, "c");
  EXPECT_EQ(shown.common.monitors, kDefaultMonitors);
  EXPECT_EQ(shown.common.buffer_bytes, EngineOptions{}.buffer_bytes);
  EXPECT_THAT(shown.retention, testing::FieldsAre(shipped.retention.age, shipped.retention.bytes));
  EXPECT_EQ(shown.watches.size(), 2U);
}

TEST(Config, TheCommandLineWinsAndADaemonOnTheSideKeepsItsOwnState) {
  const test::TempDir dir;
  const Config config = load_config({dir.write("c.toml", "threads = 3\nbuffer = '1M'\nmonitors = '.'"),
                                     {.socket = dir.path("s"), .threads = 5}});
  EXPECT_EQ(config.engine.threads, 5U);
  EXPECT_EQ(config.engine.buffer_bytes, 1U << 20U);
  EXPECT_EQ(config.state_dir, dir.path("s.state"));
  EXPECT_THAT([&] { load_config({dir.path("none")}); },
              testing::ThrowsMessage<Error>(testing::HasSubstr("cannot read")));
}

}  // namespace
}  // namespace riarc::server
