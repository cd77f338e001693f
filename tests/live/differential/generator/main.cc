// Turns each seed into a small program, runs it in a child process, and prints the child's journal.
// Usage: generator FIRST_SEED COUNT. It leaves its sockets' files in the working directory.
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <string>
#include <thread>
#include <vector>

#include "tests/live/differential/generator/children.h"
#include "tests/live/differential/generator/end.h"
#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/thread.h"

namespace generator {
namespace {

struct Story {
  std::string_view name;
  void (*tell)();
  int weight;
};

const std::vector<Story> kSharedStories{
    {"stream", use_stream, 6},
    {"messages", use_messages, 2},
    {"UDP", use_udp, 3},
    {"Unix datagrams", use_unix_datagrams, 1},
    {"failed connect", fail_to_connect, 3},
    {"full queue", connect_to_full_queue, 1},
    {"failed call", fail_otherwise, 1},
    {"threads", stream_between_threads, 1},
    {"blocked call", disturb_blocked_call, 3},
    {"seccomp", filter_calls, 1},
};
const std::vector<Story> kSoleStories{
    {"child", share_with_child, 3},
    {"signals", signal_child, 3},
    {"uncollected children", lose_track_of_children, 2},
    {"ptrace", emulate_call, 1},
    {"SIGPIPE", catch_broken_pipe, 1},
};
// It takes a second, so few seeds have it.
const std::vector<Story> kSlowStories{{"late failure", fail_late, 1}};
constexpr int kSlowSeedInterval = 200;

void run_episode(std::uint64_t seed, int number, const std::vector<Story>& stories) {
  enter({seed, number});
  std::vector<std::string_view> names;
  for (const Story& story : stories) names.insert(names.end(), story.weight, story.name);
  const std::string_view name = choose(names);
  enter({seed, number, std::string(name)}, 1);
  for (const Story& story : stories) {
    if (story.name == name) story.tell();
  }
}

void run_program(std::uint64_t seed) {
  alarm(kWatchdogSeconds);
  std::signal(SIGPIPE, SIG_IGN);
  catch_signal(kInterrupt);
  catch_signal(kRestart, SA_RESTART);
  catch_signal(SIGSYS);
  // Growing the table of descriptors is slow once there are threads.
  enter({seed, 2 * kMostEpisodes});
  close(dup2(STDERR_FILENO, first_private_number()));

  std::array<int, 3> widths{};
  for (int& width : widths) width = between(0, 4);
  int number = 0;
  for (const int width : widths) {
    std::vector<std::jthread> threads;
    if (width == 0) {
      threads.emplace_back(run_episode, seed, number++, kSoleStories);
      continue;
    }
    for (int index = 1; index < width; ++index)
      threads.emplace_back(run_episode, seed, number++, kSharedStories);
    run_episode(seed, number++, kSharedStories);
  }
  run_episode(seed, number++, kSoleStories);
  if (seed % kSlowSeedInterval == 1) run_episode(seed, number, kSlowStories);
  log_exit(0);
}

}  // namespace
}  // namespace generator

int main(int argc, char** argv) {
  using namespace generator;
  if (argc == 2 && std::string_view(argv[1]) == "--exit") return 0;
  if (argc != 3) {
    std::fputs("usage: generator FIRST_SEED COUNT\n", stderr);
    return 2;
  }
  open_journal();
  const std::uint64_t first = std::stoull(argv[1]);
  for (std::uint64_t seed = first; seed < first + std::stoull(argv[2]); ++seed) {
    enter_private_network(seed % 3 == 0);
    const int child = static_cast<int>(must(fork(), "fork"));
    if (child == 0) {
      run_program(seed);
      _exit(0);
    }
    int status = 0;
    must(waitpid(child, &status, 0), "waitpid");
    print_journal(seed);
    if (status == 0) continue;
    std::fprintf(stderr, "seed %lu: the program ended with wait status %d\n", seed, status);
    return 1;
  }
  return 0;
}
