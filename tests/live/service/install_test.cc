// What `cmake --install` puts under a prefix of the test's own.
#include <sstream>

#include "tests/live/programs/daemon.h"

namespace riarc::test {
namespace {

// The first word of each indented line before the examples: options, commands and arguments.
std::vector<std::string> named_in_help(const Command& command) {
  const std::string help = run(command + Command{"--help"}).out;
  std::istringstream lines(help.substr(0, help.find("\nExamples:")));
  std::vector<std::string> names;
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with("  ") || line[2] == ' ' || std::isupper(line[2]) != 0) continue;
    const std::string word = line.substr(2, line.find(' ', 2) - 2);
    names.push_back(word.substr(word.find(',') + 1));
  }
  return names;
}

void expect_described(const TempDir& prefix, const std::string& program, const std::string& command) {
  const std::string page =
      program == "riarcd" ? "man8/riarcd.8" : "man1/riarc" + (command.empty() ? "" : '-' + command) + ".1";
  SCOPED_TRACE(page);
  const Result manual = run({"groff", "-man", "-ww", "-Tascii", "-P-cbou", prefix.path("share/man/" + page)});
  EXPECT_EQ(manual.err, "");
  const std::string bash =
      run({"bash", "-c", R"(. "$0"; COMP_WORDS=($1 $2 -); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
                                                 _riarc $1 - "$2"; _riarc $1 '' "$2"; echo "${COMPREPLY[@]}")",
           prefix.path("share/bash-completion/completions/" + program), program, command})
          .out;
  const Result zsh = run({"zsh", "-fc", R"(_arguments() { print -l -- $@ $known; }; service=$1; . $0
                                           _riarc_specs ${2:-$1}; print -l -- $specs)",
                          prefix.path("share/zsh/site-functions/_riarc"), program, command});
  EXPECT_EQ(zsh.err, "");
  const Command words{program == "riarc" ? kRiarc : kRiarcd};
  const std::vector<std::string> names = named_in_help(command.empty() ? words : words + Command{command});
  EXPECT_FALSE(names.empty());
  for (const std::string& name : names) {
    for (const std::string& text : {manual.out, bash, zsh.out}) EXPECT_THAT(text, testing::HasSubstr(name));
    if (!name.starts_with('-')) expect_described(prefix, program, name);
  }
}

TEST(Install, ManPagesAndCompletionsHaveAllThatHelpNames) {
  const TempDir prefix;
  ASSERT_THAT(
      run({"cmake", "--install", RIARC_BINARY_DIR, "--prefix", prefix.path(), "--component", "service"}),
      testing::FieldsAre(0, testing::_, ""));
  expect_described(prefix, "riarc", "");
  expect_described(prefix, "riarcd", "");
  EXPECT_THAT(run({prefix.path("sbin/riarcd"), "--check-config", "--config",
                   prefix.path("share/riarc/riarc.toml"), "--monitors", prefix.path("share/riarc/monitors")}),
              testing::FieldsAre(0, testing::StartsWith("ok: "), ""));
}

using InstalledLibraryTest = DaemonFixture;

TEST_F(InstalledLibraryTest, AnotherProjectFindsItAndTalksToTheDaemon) {
  dir_.write("user/CMakeLists.txt", R"(cmake_minimum_required(VERSION 3.25)
    project(user CXX)
    find_package(riarc 0.1 REQUIRED)
    add_executable(user main.cc)
    target_link_libraries(user riarc::client))");
  dir_.write("user/main.cc", R"(#include "client/lib/client.h"
    int main(int, char** argv) { return riarc::client::Client(argv[1]).supports("reload") ? 7 : 1; })");
  const std::string flags = RIARC_CXX_FLAGS " -O0";
  for (const Command& step : std::vector<Command>{
           {"--install", RIARC_BINARY_DIR, "--prefix", dir_.path("prefix"), "--component", "library"},
           {"-GNinja", "-S", dir_.path("user"), "-B", dir_.path("built"),
            "-DCMAKE_PREFIX_PATH=" + dir_.path("prefix"), "-DCMAKE_CXX_FLAGS=" + flags},
           {"--build", dir_.path("built")}}) {
    const Result result = run(Command{"cmake"} + step);
    ASSERT_EQ(result.status, 0) << result.out << result.err;
  }
  start();
  EXPECT_EQ(run({dir_.path("built/user"), socket_}).status, 7);
}

}  // namespace
}  // namespace riarc::test
