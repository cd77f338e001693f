// The ways in which processes and threads begin and end.
#include <linux/sched.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <barrier>
#include <csignal>
#include <thread>
#include <vector>

#include "tests/live/subject/subject.h"

namespace subject {
namespace {

pid_t clone3(std::uint64_t flags, int exit_signal) {
  clone_args arguments{.flags = flags, .exit_signal = static_cast<std::uint64_t>(exit_signal)};
  const auto child = static_cast<pid_t>(must(syscall(SYS_clone3, &arguments, sizeof arguments)));
  if (child == 0) _exit(4);
  return child;
}

void wait_until_dead(pid_t child) {
  siginfo_t info{};
  must(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
}

void write_program(const char* name, std::string_view text) {
  const int fd = must(open(name, O_WRONLY | O_CREAT | O_TRUNC, 0755));
  put(fd, text);
  close(fd);
}

void copy_true_to(int fd) {
  const int original = must(open("/bin/true", O_RDONLY));
  while (must(sendfile(fd, original, nullptr, 1 << 20)) > 0) {
  }
}

std::array<char*, 2> just(const char* name) {
  return {const_cast<char*>(name), nullptr};
}

}  // namespace

SCENARIO(forks) {
  reap(spawn([] { _exit(1); }));
  const pid_t borrowed = must(vfork());  // NOLINT(bugprone-unsafe-functions): the call under test
  if (borrowed == 0) _exit(2);
  reap(borrowed);
  pid_t spawned = 0;
  check(posix_spawn(&spawned, "/bin/true", nullptr, nullptr, just("true").data(), environ) == 0);
  reap(spawned);
  reap(clone3(0, SIGCHLD));
  reap(spawn([] { clone3(CLONE_PARENT, 0); }));
  reap(-1);
}

SCENARIO(threads) {
  const Ends pipe = make_pipe();
  for (const char* word : {"one", "two", "three"}) std::thread(put, pipe.out, word).join();
  for (int i = 0; i < 200; ++i) std::thread([] {}).detach();
}

SCENARIO(thread_endings) {
  reap(spawn([] {
    std::thread([leader = pthread_self()] {
      pthread_join(leader, nullptr);
      put(make_pipe().out, "after the leader");
      _exit(5);
    }).detach();
    syscall(SYS_exit, 1);
  }));
  reap(spawn([] {
    static std::barrier together(8);
    const auto end = [] {
      together.arrive_and_wait();
      syscall(SYS_exit, 6);
    };
    for (int i = 0; i < 7; ++i) std::thread(end).detach();
    end();
  }));
  reap(spawn([] {
    std::thread([] { pause(); }).detach();
    std::thread([] { execl("/bin/false", "false", nullptr); }).join();
  }));
}

SCENARIO(daemonise) {
  must(prctl(PR_SET_CHILD_SUBREAPER, 1));
  const Ends orphaned = make_pipe();
  reap(spawn([&] {
    must(setsid());
    spawn([&] {
      get(orphaned.in);
      _exit(3);
    });
  }));
  put(orphaned.out, "go");
  reap(-1);
}

// Prints whether the kernel wrote a core, which the machine's settings decide.
SCENARIO(deaths) {
  reap(spawn([] { _exit(139); }));
  reap(spawn([] { raise(SIGKILL); }));
  const int status = reap(spawn([] {
    rlimit limit{};
    must(getrlimit(RLIMIT_CORE, &limit));
    limit.rlim_cur = std::min<rlim_t>(limit.rlim_max, 1 << 16);
    must(setrlimit(RLIMIT_CORE, &limit));
    signal(SIGABRT, SIG_DFL);
    raise(SIGABRT);
  }));
  put(STDOUT_FILENO, WCOREDUMP(status) ? "core" : "");
}

SCENARIO(waits) {
  const Ends mark = make_pipe();
  const pid_t stopped = spawn([] { raise(SIGSTOP); });
  siginfo_t info{};
  must(waitid(P_PID, stopped, &info, WSTOPPED | WNOWAIT));
  check(waitpid(stopped, nullptr, WNOHANG) == 0);
  check(waitpid(stopped, nullptr, WUNTRACED) == stopped);
  must(kill(stopped, SIGCONT));
  wait_until_dead(stopped);
  put(mark.out, "none yet");
  check(waitpid(stopped, nullptr, WUNTRACED | WNOHANG) == stopped);

  spawn([] {});
  must(waitid(P_ALL, 0, &info, WEXITED));
  must(syscall(SYS_waitid, P_PID, spawn([] {}), nullptr, WEXITED, nullptr));
  must(syscall(SYS_waitid, P_PIDFD, must(syscall(SYS_pidfd_open, spawn([] {}), 0)), &info, WEXITED, nullptr));

  signal(SIGCHLD, SIG_IGN);
  spawn([] {});
  check(wait(nullptr) < 0 && errno == ECHILD);
}

SCENARIO(execs) {
  write_program("script", "#!/bin/sh\n");
  write_program("bare", "exit 0\n");
  reap(spawn([] { execl("./script", "script", "an argument", nullptr); }));
  reap(spawn([] { execlp("./bare", "bare", nullptr); }));
  reap(spawn(
      [] { syscall(SYS_execveat, must(open("/bin", O_PATH)), "true", just("at").data(), environ, 0); }));
  reap(spawn([] {
    const int memory = must(memfd_create("unnamed", 0));
    copy_true_to(memory);
    fexecve(memory, just("memory").data(), environ);
  }));
  reap(spawn([] {
    const int copy = must(open("deleted", O_WRONLY | O_CREAT, 0755));
    copy_true_to(copy);
    close(copy);
    const int program = must(open("deleted", O_RDONLY));
    must(unlink("deleted"));
    fexecve(program, just("gone").data(), environ);
  }));
  reap(spawn([] { _exit(execl("./missing", "missing", nullptr) < 0 ? 9 : 99); }));
}

// Runs /bin/true from a folder that is deeper than a path may be long.
SCENARIO(deep_path) {
  const std::string name(200, 'd');
  for (int depth = 0; depth < 25; ++depth) {
    must(mkdir(name.c_str(), 0700));
    must(chdir(name.c_str()));
  }
  const int copy = must(open("deep", O_WRONLY | O_CREAT, 0755));
  copy_true_to(copy);
  close(copy);
  reap(spawn([] { execl("./deep", "deep", nullptr); }));
  must(unlink("deep"));
  for (int depth = 0; depth < 25; ++depth) {
    must(chdir(".."));
    must(rmdir(name.c_str()));
  }
}

}  // namespace subject
