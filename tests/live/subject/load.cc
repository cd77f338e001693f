// Many processes and many events, at full speed.
#include <sys/socket.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <thread>
#include <vector>

#include "tests/live/subject/subject.h"

namespace subject {
namespace {

std::string numbered(std::uint32_t number) {
  return {reinterpret_cast<const char*>(&number), sizeof number};
}

void echo_to_self(long count) {
  const Ends pipe = make_pipe();
  for (std::uint32_t number = 1; number <= count; ++number) {
    put(pipe.out, numbered(number));
    get(pipe.in);
  }
}

}  // namespace

// WORKERS AT_ONCE REQUESTS: each worker echoes requests 1 to REQUESTS over a socket, then exits.
SCENARIO(echo) {
  for (long left = argument(0); left > 0; left -= argument(1)) {
    std::vector<int> sockets;
    for (long i = 0; i < std::min(left, argument(1)); ++i) {
      const Ends pair = make_pair(SOCK_STREAM);
      spawn([&] {
        for (long request = 0; request < argument(2); ++request) put(pair.in, get(pair.in));
      });
      close(pair.in);
      sockets.push_back(pair.out);
    }
    for (std::uint32_t number = 1; number <= argument(2); ++number) {
      for (const int socket : sockets) put(socket, numbered(number));
      for (const int socket : sockets) check(get(socket) == numbered(number));
    }
    for (const int socket : sockets) {
      close(socket);
      check(reap(-1) == 0);
    }
  }
}

// LENGTH: each process forks the next and exits at once.
SCENARIO(chain) {
  for (long made = 1; made < argument(0); ++made) {
    if (must(fork()) != 0) _exit(0);
  }
}

// CHILDREN THREADS COUNT: each child's threads write from its first moment, so across its hand-over.
SCENARIO(busy_threads) {
  for (long child = 0; child < argument(0); ++child) {
    reap(spawn([] {
      std::vector<std::jthread> threads;
      for (long i = 0; i < argument(1); ++i) threads.emplace_back(echo_to_self, argument(2));
    }));
  }
}

// COUNT
SCENARIO(flood) {
  echo_to_self(argument(0));
}

// COUNT: after the first pause one child floods, then forks, execs and exits. Only then does another say a
// little.
SCENARIO(flood_beside_quiet) {
  const Ends turn = make_pipe();
  const pid_t quiet = spawn([&] {
    get(turn.in);
    echo_to_self(3);
  });
  pause_at("ready");
  reap(spawn([] {
    echo_to_self(argument(0));
    reap(spawn([] {}));
  }));
  put(turn.out, "go");
  reap(quiet);
  put(STDOUT_FILENO, "done\n");
}

// CHILDREN: after the pause each child execs and exits, until no ring has room even for that.
SCENARIO(fork_storm) {
  pause_at("ready");
  for (long child = 0; child < argument(0); ++child) {
    reap(spawn([] { execl(kSelf, "subject", "flood", "1", nullptr); }));
  }
  put(STDOUT_FILENO, "done\n");
}

// CHILDREN: after the pause, forks children that exit at once.
SCENARIO(many_forks) {
  pause_at("ready");
  for (long child = 0; child < argument(0); ++child) {
    const pid_t pid = must(vfork());  // NOLINT(bugprone-unsafe-functions): several times faster than fork
    if (pid == 0) _exit(0);
    reap(pid);
  }
  put(STDOUT_FILENO, "done\n");
}

// COUNT
SCENARIO(burst_then_silence) {
  echo_to_self(argument(0));
  put(make_pipe().out, "the last one");
  pause_at("silent");
}

// SLEEPERS: keeps that many idle children while a thread forks without a break, until the pause ends.
SCENARIO(busy_forking) {
  const Ends release = make_pipe();
  for (long child = 0; child < argument(0); ++child) {
    spawn([&] {
      close(release.out);
      const pid_t grandchild = spawn([&] { get(release.in); });
      get(release.in);
      reap(grandchild);
    });
  }
  std::atomic<bool> stop = false;
  long forked = 0;
  std::jthread forker([&] {
    // Every 16th stays, so a child that is missed would show in the count at the end.
    for (; !stop && forked < 16 * 400; ++forked) {
      if (forked % 16 != 0) {
        reap(spawn([] {}));
      } else if (must(fork()) == 0) {
        close(release.out);
        char byte = 0;
        _exit(read(release.in, &byte, 1) == 0 ? 7 : 99);
      }
    }
  });
  pause_at("forking");
  stop = true;
  forker.join();
  put(STDOUT_FILENO, std::to_string((forked + 15) / 16) + '\n');
  close(release.out);
  while (wait(nullptr) > 0) {
  }
}

}  // namespace subject
