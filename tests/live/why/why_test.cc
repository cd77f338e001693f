// `riarc why` on real programs. Each test waits until the threads are where it expects them, and only then
// judges what riarc makes of that.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <set>
#include <string>
#include <vector>

#include "tests/live/why/users.h"
#include "tests/support/process.h"

namespace riarc::test {
namespace {

using nlohmann::json;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

const std::string kScenarios = RIARC_SOURCE_DIR "/tests/live/why/scenarios.py";
const Command kPython{"/usr/bin/python3", "-SI"};

std::string joined(std::vector<std::string> words, const std::string& separator) {
  std::ranges::sort(words);
  std::string text;
  for (const std::string& word : words) text += (text.empty() ? "" : separator) + word;
  return text;
}

std::string names(const json& pids) {
  std::vector<std::string> words;
  for (const json& pid : pids) {
    const std::string name = read_file("/proc/" + pid.dump() + "/comm");
    words.push_back(name.substr(0, name.find('\n')));
  }
  return joined(words, ",");
}

struct Answer {
  int status = 0;
  std::vector<json> threads;
  json summary;

  // As in "a:child>b b:write>a": each thread's name, what it waits for, and its peers.
  std::string waits() const {
    std::vector<std::string> words;
    for (const json& thread : threads) {
      const std::string peers = names(thread["peers"]);
      words.push_back(thread["name"].get<std::string>() + ':' + thread["waits_for"].get<std::string>() +
                      (peers.empty() ? "" : '>' + peers));
    }
    return joined(words, " ");
  }

  std::string cycles(const char* key) const {
    std::vector<std::string> words;
    for (const json& cycle : summary[key]) words.push_back(names(cycle));
    return joined(words, " ");
  }
};

Result why(pid_t pid, const Command& options = {}, const Command& riarc = {kRiarc}) {
  return run(riarc + Command{"why", "--pid", std::to_string(pid)} + options);
}

Answer ask(pid_t pid, const Command& riarc = {kRiarc}) {
  const Result result = why(pid, {"--json"}, riarc);
  Answer answer{result.status, json_lines(result.out)};
  if (answer.threads.empty()) throw std::runtime_error(result.err);
  answer.summary = answer.threads.back()["summary"];
  answer.threads.pop_back();
  return answer;
}

// A thread may be in the right call a moment before its last byte has moved. So a cycle that is expected, in
// this list of the summary, is waited for too.
Answer settled(pid_t pid, const std::string& waits, const std::string& list = {}) {
  Answer answer;
  EXPECT_TRUE(eventually([&] {
    answer = ask(pid);
    return answer.waits() == waits && (list.empty() || !answer.summary[list].empty());
  })) << answer.waits()
      << '\n'
      << answer.summary;
  return answer;
}

struct Case {
  std::string name;
  std::string waits;
  std::string deadlocks;
  std::string says;  // a regular expression, for the text for people
  // It runs in a folder of its own. Without one, the name is that of a function in scenarios.py.
  std::string script;
};

// GoogleTest looks for this name.
void PrintTo(const Case& tested, std::ostream* out) {
  *out << tested.name;
}

std::string scenario(const std::string& name) {
  return "/usr/bin/python3 -SI '" + kScenarios + "' " + name + " .";
}

Command in_folder(const TempDir& dir, const std::string& script) {
  return {"env", "-C", dir.path(), "-u", "MAKEFLAGS", "dash", "-c", script};
}

const std::vector<Case> kDeadlocks{
    {"unread_child", "a:child>b b:write>a", "a,b",
     R"(Deadlock: .*b\[[0-9]+\] waits to write to pipe:[0-9]+ \(full, [0-9]+ of [0-9]+ bytes\), whose read end )"
     R"(is held by a\[)"},
    {"unread_subprocess", "a:child>yes yes:write>a", "a,yes"},
    {"unread_child_by_pidfd", "a:poll>b b:write>a", "a,b"},
    {"unread_child_beside_others", "a:child>b b:write>a c:sleep", "a,b"},
    {"joined_thread", "a:child>b a:futex b:write>a", "a,b"},
    {"first_thread_gone", "a:child>b b:write>a", "a,b"},
    {"own_write_end", "a:read>a", "a"},
    {"crossed_pipes", "a:write>b b:write>a", "a,b"},
    {"crossed_unix", "a:write>b b:write>a", "a,b"},
    {"crossed_threads", "a:poll>b a:read>b b:poll>a b:read>a", "a,b"},
    {"blocked_splice", "a:write>b b:write>a", "a,b"},
    {"crossed_tcp", "a:write>b b:write>a", "a,b"},
    {"unaccepted", "a:child>b b:read>a", "a,b"},
    {"endless_polls", "a:poll>b b:poll>a", "a,b"},
    {"flocks", "a:lock>b b:lock>a", "a,b", R"(waits for a lock on /.*/two, which is held by b\[)"},
    {"open_file_locks", "a:lock>b b:lock>a c:sleep", "a,b"},
    {"posix_lock_and_flock", "a:lock>b b:lock>a", "a,b"},
    {"namespaces", "a:read>b b:read>a unshare:child>a", "a,b", "",
     "exec unshare --net --pid --fork " + scenario("own_network")},
    {"child_in_pid_namespace", "a:child>b b:write>a c:sleep unshare:child>a", "a,b", "",
     "exec unshare --pid --fork " + scenario("unread_child_beside_others")},
    {"shell_in_sigsuspend", "dash:child>yes yes:write>dash", "dash,yes", "",
     "mkfifo f; yes >f & exec 3<f; wait"},
};

const std::vector<Case> kOthers{
    {"any_child", "a:child>b,c b:write>a c:sleep"},
    {"sleeping_thread", "a:child>b a:sleep b:write>a"},
    {"timed_futex", "a:child>b a:futex b:write>a"},
    {"shared_futex", "a:child>b a:futex b:write>a"},
    {"alarm", "a:child>b b:write>a", "", "has an alarm"},
    {"posix_timer", "a:child>b b:write>a"},
    {"stopped_child", "a:child>b b:stopped"},
    {"reader_outside", "a:child>b b:write>a,c"},
    {"signal_pipe", "a:read>a"},
    {"vfork", "a:child>a a:read", "", "for some process to open the FIFO /.*/fifo for writing"},
    {"fifo_server", "a:read>a"},
    {"receive_timeout", "a:read>b b:read>a"},
    {"timed_poll", "a:poll>b b:read>a"},
    {"timed_epoll", "a:poll>b b:read>a"},
    {"timed_select", "a:poll>b b:read>a"},
    {"idle_server", "a:poll>b b:read>a", "", "for a connection to tcp:[0-9]+ 127.0.0.1:"},
    {"slow_pipeline", "cat:read>sleep dash:child>cat,sleep,yes sleep:sleep yes:write>sleep", "", "",
     "yes | sleep 3600 | cat"},
};

class Why : public testing::Test {
 protected:
  void SetUp() override { RIARC_NEED_LIVE(); }

  TempDir dir_;
};

class WhyCase : public Why, public testing::WithParamInterface<Case> {};

TEST_P(WhyCase, IsJudgedRightly) {
  const Case& tested = GetParam();
  const Child program(
      in_folder(dir_, tested.script.empty() ? "exec " + scenario(tested.name) : tested.script));
  const Answer answer = settled(program.pid(), tested.waits, tested.deadlocks.empty() ? "" : "deadlocks");
  EXPECT_EQ(answer.cycles("deadlocks"), tested.deadlocks);
  EXPECT_EQ(answer.cycles("suspected"), "");
  EXPECT_EQ(answer.summary["left_open"], json::array());
  EXPECT_EQ(answer.status, tested.deadlocks.empty() ? 0 : 120) << answer.summary;
  if (!tested.says.empty()) {
    EXPECT_THAT(why(program.pid()).out, ContainsRegex(tested.says));
  }
}

std::string case_name(const testing::TestParamInfo<Case>& tested) {
  return tested.param.name;
}
INSTANTIATE_TEST_SUITE_P(Deadlock, WhyCase, testing::ValuesIn(kDeadlocks), case_name);
INSTANTIATE_TEST_SUITE_P(NoDeadlock, WhyCase, testing::ValuesIn(kOthers), case_name);

TEST_F(Why, NamesAForgottenBackgroundProcess) {
  const Child shell(in_folder(dir_, "(sleep 3600 &) | cat"));
  const Answer answer = settled(shell.pid(), "cat:read>sleep dash:child>cat");
  ASSERT_EQ(answer.summary["left_open"].size(), 1U);
  EXPECT_EQ(names(answer.summary["left_open"][0]["peers"]), "sleep");
  EXPECT_EQ(answer.status, 0);
  EXPECT_THAT(why(shell.pid()).out,
              ContainsRegex(R"(cat\[[0-9]+\] gets no eof on pipe:[0-9]+ while sleep\[)"));
}

TEST_F(Why, TakesNoStageOfAPipelineForABackgroundProcess) {
  const Child shell(in_folder(dir_, "sleep 3600 | (cat; :)"));
  const Answer whole =
      settled(shell.pid(), "cat:read>sleep dash:child>cat dash:child>dash,sleep sleep:sleep");
  const auto cat =
      std::ranges::find_if(whole.threads, [](const json& line) { return line["name"] == "cat"; });
  EXPECT_EQ(settled(cat->at("pid"), "cat:read>sleep").summary["left_open"], json::array());
}

TEST_F(Why, OnlySuspectsACycleWhileADescriptorIsOnItsWay) {
  const Child program(in_folder(dir_, "exec " + scenario("read_end_in_flight")));
  const Answer answer = settled(program.pid(), "a:child>b b:write>a", "suspected");
  EXPECT_EQ(answer.cycles("deadlocks"), "");
  EXPECT_THAT(answer.summary["findings"].dump(), HasSubstr("has a holder that riarc cannot see"));
  EXPECT_EQ(answer.status, 121);
}

TEST_F(Why, FollowsACycleOutOfTheTree) {
  const Child program(in_folder(dir_, "exec " + scenario("unread_child")));
  const pid_t child = settled(program.pid(), "a:child>b b:write>a", "deadlocks").threads.at(1)["pid"];
  const Answer answer = ask(child);
  EXPECT_EQ(answer.cycles("deadlocks"), "a,b");
  EXPECT_EQ(answer.threads.at(1)["in_tree"], false);
}

TEST_F(Why, KnowsThatMakeWaitsForAJobWhileItReadsItsJobserver) {
  dir_.write("Makefile", "all: 1 2 3\n1 2 3:\n\t@sleep 3600\n");
  const Child make(in_folder(dir_, "exec make -j2"));
  EXPECT_EQ(settled(make.pid(), "make:poll>make sleep:sleep sleep:sleep").status, 0);
  EXPECT_THAT(why(make.pid()).out, HasSubstr("the exit of a child would wake it"));
}

TEST_F(Why, NamesACycleThroughMakesJobserver) {
  dir_.write("Makefile", "all: 1 2 3\n1 2 3:\n\t@yes\n");
  const Child shell(in_folder(dir_, "mkfifo f; make -j2 >f & exec 3<f; wait"));
  const Answer answer =
      settled(shell.pid(), "dash:child>make make:poll>make yes:write>dash yes:write>dash", "deadlocks");
  EXPECT_EQ(answer.cycles("deadlocks"), "dash,make,yes,yes");
}

// In a network namespace of its own, riarc gets nothing from sock_diag either.
TEST_F(Why, SeesTheSameWithOnlyTheCapabilitiesOfTheService) {
  const Command riarc = Command{"unshare", "--net"} + kAsService + Command{kRiarc};
  for (const auto& [name, waits, list] : {std::tuple{"endless_polls", "a:poll>b b:poll>a", "deadlocks"},
                                          {"posix_lock_and_flock", "a:lock>b b:lock>a", "deadlocks"},
                                          {"posix_timer", "a:child>b b:write>a", ""}}) {
    const Child program(in_folder(dir_, "exec " + scenario(name)));
    const json summary = settled(program.pid(), waits, list).summary;
    EXPECT_EQ(ask(program.pid(), riarc).summary, summary) << name;
  }
}

TEST_F(Why, NeverCallsABusyPairDeadlocked) {
  const Child program(in_folder(dir_, "exec " + scenario("busy_pair")));
  ASSERT_TRUE(eventually([&] { return ask(program.pid()).summary["processes"] == 2; }));
  for (int i = 0; i < 2; ++i) EXPECT_EQ(ask(program.pid()).status, 0);
}

TEST_F(Why, CopesWithProcessesThatComeAndGo) {
  const Child shell(in_folder(dir_, "while :; do echo | cat | cat >/dev/null; done"));
  for (int i = 0; i < 3; ++i) EXPECT_EQ(ask(shell.pid()).status, 0);
}

TEST_F(Why, DoesNotWakeWhatItLooksAt) {
  const Child program(in_folder(dir_, "exec " + scenario("posix_lock_and_flock")));
  settled(program.pid(), "a:lock>b b:lock>a", "deadlocks");
  const auto switches = [&] {
    const std::string status = read_file("/proc/" + std::to_string(program.pid()) + "/status");
    return status.substr(status.find("\nvoluntary_ctxt_switches"));
  };
  const std::string before = switches();
  EXPECT_EQ(ask(program.pid()).cycles("deadlocks"), "a,b");
  EXPECT_EQ(switches(), before);
}

TEST_F(Why, ReadsTheCallsOf32BitPrograms) {
  const std::string path = RIARC_BINARY_DIR "/tests/bin/stuck32";
  std::optional<Child> program;
  try {
    program.emplace(Command{path});
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::executable_format_error) throw;
    GTEST_SKIP() << "this kernel runs no 32-bit programs";
  }
  const Answer answer = settled(program->pid(), "stuck32:child>stuck32 stuck32:read>stuck32", "deadlocks");
  EXPECT_EQ(answer.threads.at(0)["call"], "waitpid");
  EXPECT_EQ(answer.threads.at(1)["call"], "recv");
}

TEST_F(Why, GivesTheLowHalfOfEachChannelThatEventsHave) {
  const std::string events = dir_.path("events");
  Child trace(Command{kRiarc, "trace", "--json", "-o", events, "--"} + kPython +
              Command{kScenarios, "channels", dir_.path()});
  std::set<std::uint32_t> shown;
  ASSERT_TRUE(eventually([&] {
    for (const json& thread : ask(trace.pid()).threads) {
      if (thread["name"] != "a" || thread["on"].size() != 4) continue;
      for (std::size_t i = 1; i < 4; ++i) shown.insert(thread["on"][i]["channel"].get<std::uint32_t>());
    }
    return !shown.empty();
  }));
  ASSERT_EQ(trace.wait().status, 0);
  std::set<std::uint32_t> traced;
  for (const json& event : json_lines(read_file(events))) {
    if (event.value("kind", "") == "recv") traced.insert(event["channel"].get<std::uint32_t>());
  }
  EXPECT_EQ(shown, traced);
}

TEST_F(Why, ClaimsNoDeadlockWithoutRoot) {
  std::filesystem::permissions(dir_.path(), std::filesystem::perms::all);
  std::filesystem::copy_file(kRiarc, dir_.path("riarc"));
  const Command riarc = kAsNobody + Command{dir_.path("riarc")};
  const std::string script = dir_.write("scenarios.py", read_file(kScenarios));

  const Child roots(kPython + Command{script, "own_write_end", dir_.path()});
  const Child own(kAsNobody + kPython + Command{script, "unread_child", dir_.path()});
  settled(roots.pid(), "a:read>a", "deadlocks");
  settled(own.pid(), "a:child>b b:write>a", "deadlocks");
  const Result refused = why(roots.pid(), {}, riarc);
  EXPECT_EQ(refused.status, 121);
  EXPECT_THAT(refused.out, HasSubstr("No deadlock found, but riarc may not read the calls of 1 process"));

  const Answer answer = ask(own.pid(), riarc);
  EXPECT_EQ(answer.status, 121);
  EXPECT_EQ(answer.cycles("deadlocks"), "");
  // Yama may hide the calls of a user's own processes too.
  const bool calls_hidden = answer.threads.at(0)["call"].is_null();
  EXPECT_EQ(answer.cycles("suspected"), calls_hidden ? "" : "a,b");
}

TEST_F(Why, EscapesNamesAndPaths) {
  const Child program(in_folder(dir_, "exec " + scenario("hostile_name")));
  const Answer answer = settled(program.pid(), "\x1b[2J\n\\:write");
  EXPECT_TRUE(answer.threads.at(0)["on"][0]["name"].contains("base64"));
  const std::string text = why(program.pid()).out;
  EXPECT_THAT(text, HasSubstr(R"(/\x1b[2J\xff for reading)"));
  EXPECT_THAT(text, Not(HasSubstr("\x1b")));
}

TEST_F(Why, ShowsAZombieAndRefusesAThread) {
  const Child program(in_folder(dir_, "exec " + scenario("sleeping_thread")));
  const std::vector<json> threads = settled(program.pid(), "a:child>b a:sleep b:write>a").threads;
  const Result result = why(threads.at(threads.at(0)["tid"] == program.pid() ? 1 : 0)["tid"]);
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err, HasSubstr("is a thread of process " + std::to_string(program.pid())));

  const Child zombie({"true"});
  EXPECT_TRUE(eventually([&] { return why(zombie.pid()).out.find("has exited") != std::string::npos; }));
}

}  // namespace
}  // namespace riarc::test
