#include <sys/socket.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <span>

#include "tests/live/subject/subject.h"

namespace subject {
namespace {

std::span<char*> all_words;

std::map<std::string_view, Scenario>& scenarios() {
  static std::map<std::string_view, Scenario> all;
  return all;
}

}  // namespace

bool add(std::string_view name, Scenario scenario) {
  return scenarios().emplace(name, scenario).second;
}

long argument(int index) {
  check(index + 2 < std::ssize(all_words));
  return std::strtol(all_words[index + 2], nullptr, 10);
}

void check(bool holds, std::source_location where) {
  if (holds) return;
  std::fprintf(stderr, "%s:%u: failed (errno: %s)\n", where.file_name(), where.line(), std::strerror(errno));
  _exit(99);
}

Ends make_pipe(int flags) {
  std::array<int, 2> fds{};
  must(pipe2(fds.data(), flags));
  return {fds[0], fds[1]};
}

Ends make_pair(int type) {
  std::array<int, 2> fds{};
  must(socketpair(AF_UNIX, type, 0, fds.data()));
  return {fds[0], fds[1]};
}

void put(int fd, std::string_view text) {
  check(write(fd, text.data(), text.size()) == std::ssize(text));
}

std::string get(int fd, std::size_t room) {
  std::string text(room, '\0');
  text.resize(must(read(fd, text.data(), room)));
  return text;
}

pid_t spawn(const std::function<void()>& body) {
  const pid_t child = must(fork());
  if (child != 0) return child;
  body();
  _exit(0);
}

int reap(pid_t child) {
  int status = 0;
  must(waitpid(child, &status, 0));
  check(!WIFEXITED(status) || WEXITSTATUS(status) != 99);
  return status;
}

void pause_at(std::string_view line) {
  put(STDOUT_FILENO, std::string(line) + '\n');
  get(STDIN_FILENO, 1);
}

SCENARIO(nothing) {}

}  // namespace subject

int main(int count, char** words) {
  subject::all_words = {words, static_cast<std::size_t>(count)};
  if (count < 2) return 0;
  subject::check(subject::scenarios().contains(words[1]));
  subject::scenarios().at(words[1])();
  return 0;
}
