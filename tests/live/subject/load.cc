// Many processes and many events, at full speed.
#include <linux/sched.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <barrier>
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

// STEP REQUESTS: three children in turn echo requests. Two have the pid that is STEP above its own, and one
// that above its parent's.
SCENARIO(chosen_pids) {
  for (const pid_t base : {getpid(), getpid(), getppid()}) {
    const Ends pair = make_pair(SOCK_STREAM);
    const auto pid = static_cast<pid_t>(base + argument(0));
    clone_args how{
        .exit_signal = SIGCHLD, .set_tid = reinterpret_cast<std::uintptr_t>(&pid), .set_tid_size = 1};
    if (must(syscall(SYS_clone3, &how, sizeof how)) == 0) {
      for (long request = 0; request < argument(1); ++request) put(pair.in, get(pair.in));
      _exit(0);
    }
    for (std::uint32_t number = 1; number <= argument(1); ++number) {
      put(pair.out, numbered(number));
      get(pair.out);
    }
    check(reap(pid) == 0);
  }
}

// LENGTH: each process forks the next and exits at once.
SCENARIO(chain) {
  for (long made = 1; made < argument(0); ++made) {
    if (must(fork()) != 0) _exit(0);
  }
}

// CHILDREN THREADS COUNT: one child after another, each with threads that write.
SCENARIO(busy_threads) {
  for (long child = 0; child < argument(0); ++child) {
    reap(spawn([] {
      std::vector<std::jthread> threads(argument(1));
      for (std::jthread& thread : threads) thread = std::jthread(echo_to_self, argument(2));
    }));
  }
}

// THREADS: forks a child at each byte of input. Its threads write 100 messages each, and after a further byte
// 1,400 more.
SCENARIO(threads_across_handover) {
  for (int child = 1;; ++child) {
    put(STDOUT_FILENO, "ready " + std::to_string(child) + '\n');
    if (get(STDIN_FILENO, 1).empty()) return;
    reap(spawn([&] {
      std::barrier halfway(argument(0), [&]() noexcept { pause_at("writing " + std::to_string(child)); });
      const auto write_all = [&] {
        const Ends pipe = make_pipe();
        for (std::uint32_t number = 1; number <= 1500; ++number) {
          put(pipe.out, numbered(number));
          get(pipe.in);
          if (number == 100) halfway.arrive_and_wait();
        }
      };
      std::vector<std::jthread> threads(argument(0));
      for (std::jthread& thread : threads) thread = std::jthread(write_all);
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

// COUNT: two children wait. After the pause the first floods, and then the second says a little.
SCENARIO(flood_in_turn) {
  const std::array turns{make_pipe(), make_pipe()};
  std::array<pid_t, 2> children{};
  for (const int i : {0, 1}) {
    children.at(i) = spawn([&] {
      get(turns.at(i).in);
      echo_to_self(i == 0 ? argument(0) : 3);
    });
  }
  pause_at("ready");
  for (const int i : {0, 1}) {
    put(turns.at(i).out, "go");
    reap(children.at(i));
  }
}

// Floods until its input has something to read.
SCENARIO(flood_until_told) {
  const Ends pipe = make_pipe();
  for (pollfd input{STDIN_FILENO, POLLIN, 0}; must(poll(&input, 1, 0)) == 0;) {
    put(pipe.out, "more");
    get(pipe.in);
  }
  get(STDIN_FILENO);
  pause_at("idle");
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

// SLEEPERS: keeps that many idle children, each with a child of its own, while a thread forks without a
// break until the pause ends. Prints how many of the thread's children stayed to the end.
SCENARIO(busy_forking) {
  const Ends release = make_pipe();
  const auto stay = [&](int code) {
    close(release.out);
    char byte = 0;
    _exit(read(release.in, &byte, 1) == 0 ? code : 99);
  };
  for (long child = 0; child < argument(0); ++child) {
    spawn([&] {
      const pid_t grandchild = spawn([&] { stay(8); });
      close(release.out);
      reap(grandchild);
      _exit(8);
    });
  }
  std::atomic<bool> stop = false;
  long stayed = 0;
  std::jthread forker([&] {
    for (long forked = 0; !stop; ++forked) {
      if (forked % 8 != 0 || stayed == 500) {
        reap(spawn([] {}));
      } else {
        spawn([&] { stay(7); });
        ++stayed;
      }
    }
  });
  pause_at("forking");
  stop = true;
  forker.join();
  put(STDOUT_FILENO, std::to_string(stayed) + '\n');
  close(release.out);
  while (wait(nullptr) > 0) {
  }
}

}  // namespace subject
