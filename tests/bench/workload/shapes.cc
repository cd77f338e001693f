// The small workloads, each of which stresses one thing.
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>
#include <vector>

#include "tests/bench/workload/workload.h"

namespace workload {
namespace {

std::array<int, 2> make_pipe() {
  std::array<int, 2> ends{};
  require(pipe(ends.data()) == 0, "pipe");
  return ends;
}

void sleep_until(std::uint64_t time_ns) {
  const timespec until{static_cast<time_t>(time_ns / 1'000'000'000),
                       static_cast<long>(time_ns % 1'000'000'000)};
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, nullptr);
}

}  // namespace

// count: one process writes and reads its own pipe.
Figures run_pipe(const Settings& settings) {
  const auto [in, out] = make_pipe();
  const bool check = settings.inline_check();
  for (std::uint32_t number = 1, count = static_cast<std::uint32_t>(settings.number("count"));
       number <= count; ++number) {
    put(out, {number});
    const Message echo = get(in);
    if (check) require(echo.number == number, "a message is out of order");
  }
  return {};
}

// workers at_once requests
Figures run_echo(const Settings& settings) {
  const auto total = static_cast<std::uint32_t>(settings.number("requests"));
  const bool check = settings.inline_check();
  for (long left = settings.number("workers"); left > 0; left -= settings.number("at_once")) {
    std::vector<int> sockets(std::min(left, settings.number("at_once")));
    for (int& socket : sockets) socket = start_worker(total, check);
    for (std::uint32_t number = 1; number <= total; ++number) {
      for (const int socket : sockets) put(socket, {number, total});
      for (const int socket : sockets) {
        const Message echo = get(socket);
        if (check) require(echo.number == number, "a reply is out of order");
      }
    }
    for (const int socket : sockets) {
      close(socket);
      reap(-1);
    }
  }
  return {};
}

// count: fork, exit, wait.
Figures run_forks(const Settings& settings) {
  for (long left = settings.number("count"); left > 0; --left) reap(spawn([] {}));
  return {};
}

// count: each process forks the next and exits at once.
Figures run_chain(const Settings& settings) {
  const auto [in, out] = make_pipe();
  reap(spawn([&] {
    for (long left = settings.number("count"); left > 1; --left) {
      if (fork() != 0) return;
    }
  }));
  close(out);
  char byte = 0;
  require(read(in, &byte, 1) == 0, "read");
  return {};
}

// count: children that wait, as it does, for standard input to end. Says "ready" once they all exist.
Figures run_idle(const Settings& settings) {
  const auto await_end = [] {
    char byte = 0;
    require(read(STDIN_FILENO, &byte, 1) == 0, "read");
  };
  const long count = settings.number("count");
  for (long made = 0; made < count; ++made) spawn(await_end);
  std::puts("ready");
  std::fflush(stdout);
  await_end();
  for (long left = count; left > 0; --left) reap(-1);
  return {};
}

// rate alarms: one child makes `rate` events a second (0: all it can), while short-lived others each send
// message number 0, which the monitors forbid, 200 times a second.
Figures run_alarms(const Settings& settings) {
  constexpr std::uint64_t kAlarmIntervalNs = 5'000'000;
  const std::uint64_t began_ns = now_ns();
  const std::uint64_t alarms = settings.number("alarms");
  const pid_t noisy = spawn([&] {
    const auto [in, out] = make_pipe();
    const std::uint64_t rate = settings.number("rate");
    for (std::uint64_t events = 0; now_ns() < began_ns + alarms * kAlarmIntervalNs; events += 200) {
      if (rate != 0) sleep_until(began_ns + events * 1'000'000'000 / rate);
      for (int i = 0; i < 100; ++i) {
        put(out, {1});
        get(in);
      }
    }
  });
  // A monitor instance reports only so many violations.
  for (std::uint64_t first = 0; first < alarms; first += 100) {
    reap(spawn([&] {
      const auto [in, out] = make_pipe();
      for (std::uint64_t alarm = first; alarm < std::min(alarms, first + 100); ++alarm) {
        sleep_until(began_ns + alarm * kAlarmIntervalNs);
        put(out, {0});
        get(in);
      }
    }));
  }
  reap(noisy);
  return {};
}

}  // namespace workload
