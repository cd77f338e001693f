#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <ctime>
#include <span>
#include <utility>

#include "tests/bench/workload/workload.h"

namespace workload {

Settings::Settings(int count, char** words) {
  for (const std::string word : std::span(words, count)) {
    values_[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
  }
}

std::uint64_t now_ns() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1'000'000'000ULL + now.tv_nsec;
}

void require(bool holds, const char* what) {
  if (holds) return;
  std::perror(what);
  _exit(1);
}

void put(int fd, const Message& message) {
  require(write(fd, &message, sizeof message) == sizeof message, "write");
}

Message get(int fd) {
  Message message;
  require(read(fd, &message, sizeof message) == sizeof message, "read");
  return message;
}

pid_t spawn(const std::function<void()>& body) {
  const pid_t child = fork();
  require(child >= 0, "fork");
  if (child != 0) return child;
  body();
  _exit(0);
}

void reap(pid_t child) {
  int status = 0;
  require(waitpid(child, &status, 0) > 0 && status == 0, "wait");
}

int start_worker(std::uint32_t total, bool check) {
  std::array<int, 2> ends{};
  require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "socketpair");
  spawn([&] {
    for (std::uint32_t number = 1; number <= total; ++number) {
      const Message request = get(ends[1]);
      if (check) require(request.number == number, "a request is out of order");
      put(ends[1], request);
    }
  });
  close(ends[1]);
  return ends[0];
}

}  // namespace workload

int main(int count, char** words) try {
  using namespace workload;
  const std::map<std::string, Figures (*)(const Settings&)> shapes{
      {"pipe", run_pipe}, {"echo", run_echo},     {"forks", run_forks}, {"chain", run_chain},
      {"idle", run_idle}, {"alarms", run_alarms}, {"load", run_load}};
  const auto shape = shapes.at(count > 1 ? words[1] : "");
  const std::uint64_t began_ns = now_ns();
  Figures figures = shape(Settings(count - 2, words + 2));
  figures["seconds"] = static_cast<double>(now_ns() - began_ns) / 1e9;
  char separator = '{';
  for (const auto& [name, value] : figures)
    std::printf("%c\"%s\": %.9g", std::exchange(separator, ','), name.c_str(), value);
  std::puts("}");
  return 0;
} catch (const std::exception&) {
  std::fputs("usage: workload pipe|echo|forks|chain|idle|alarms|load NAME=VALUE... [inline]\n", stderr);
  return 2;
}
