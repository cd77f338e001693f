// The programs that live tests trace. `subject NAME ARGUMENT...` runs one, in its working folder.
// A scenario that fails ends with status 99 and says why, so a test never passes on a broken one.
#pragma once

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <functional>
#include <source_location>
#include <string>
#include <string_view>

namespace subject {

using Scenario = void (*)();
bool add(std::string_view name, Scenario scenario);

#define SCENARIO(name)                                                   \
  static void scenario_##name();                                         \
  static const bool name##_added = subject::add(#name, scenario_##name); \
  static void scenario_##name()

long argument(int index);
inline constexpr const char* kSelf = "/proc/self/exe";

void check(bool holds, std::source_location where = std::source_location::current());

template <typename Result>
Result must(Result result, std::source_location where = std::source_location::current()) {
  check(result >= 0, where);
  return result;
}

struct Ends {
  int in = -1;
  int out = -1;
};
Ends make_pipe(int flags = 0);
Ends make_pair(int type);

void put(int fd, std::string_view text);
// One read.
std::string get(int fd, std::size_t room = 256);

// Runs `body` in a child, which then exits with 0.
pid_t spawn(const std::function<void()>& body);
int reap(pid_t child);

// Prints `line`, then waits for a byte on standard input: for the test to do something in between.
void pause_at(std::string_view line);

}  // namespace subject
