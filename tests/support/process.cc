#include "tests/support/process.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>
#include <system_error>
#include <thread>

namespace riarc::test {

TempDir::TempDir() {
  std::string name = std::filesystem::temp_directory_path() / "riarc-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::system_error(errno, std::generic_category(), "mkdtemp");
  root_ = name;
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(root_, ignored);
}

std::string TempDir::write(const std::string& name, const std::string& content) const {
  std::filesystem::create_directories((root_ / name).parent_path());
  std::ofstream(root_ / name, std::ios::binary) << content;
  return path(name);
}

std::string read_file(const std::string& path) {
  std::ostringstream content;
  content << std::ifstream(path, std::ios::binary).rdbuf();
  return content.str();
}

Child::Child(const Command& command) {
  std::array<int, 2> input{};
  if (pipe2(input.data(), O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category(), "pipe");
  input_ = input[1];

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input[0], STDIN_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, files_.path("out").c_str(), O_WRONLY | O_CREAT,
                                   0600);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, files_.path("err").c_str(), O_WRONLY | O_CREAT,
                                   0600);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  // Whatever started the tests may have ignored or blocked signals.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);

  Command words = command;
  std::vector<char*> argv;
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);
  const int error = posix_spawnp(&pid_, argv[0], &actions, &attributes, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  close(input[0]);
  if (error != 0) {
    close_input();
    throw std::system_error(error, std::generic_category(), command[0]);
  }
}

Child::~Child() {
  if (waited_) return;
  kill(-pid_, SIGKILL);
  close_input();
  waitpid(pid_, nullptr, 0);
}

void Child::signal(int number) const {
  ASSERT_FALSE(waited_);
  ASSERT_EQ(kill(pid_, number), 0);
}

void Child::stop() const {
  signal(SIGSTOP);
  siginfo_t info{};
  ASSERT_EQ(waitid(P_PID, pid_, &info, WSTOPPED | WEXITED | WNOWAIT), 0);
  ASSERT_EQ(info.si_code, CLD_STOPPED);
}

void Child::type(const std::string& text) const {
  ASSERT_EQ(write(input_, text.data(), text.size()), std::ssize(text));
}

void Child::close_input() {
  if (input_ >= 0) close(std::exchange(input_, -1));
}

bool Child::printed(const std::string& line) const {
  return eventually([&] { return out().find(line + '\n') != std::string::npos; });
}

Result Child::wait() {
  close_input();
  // While the leader is a zombie its group's id cannot be reused, so stragglers are ended before the reap.
  siginfo_t info{};
  while (waitid(P_PID, pid_, &info, WEXITED | WNOWAIT) != 0 && errno == EINTR) {
  }
  kill(-pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
  waited_ = true;
  return {info.si_code == CLD_EXITED ? info.si_status : 128 + info.si_status, out(), err()};
}

Result run(const Command& command) {
  return Child(command).wait();
}

Command operator+(Command left, const Command& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

bool eventually(const std::function<bool()>& condition) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > limit) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

std::vector<nlohmann::json> json_lines(const std::string& text) {
  std::vector<nlohmann::json> values;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) values.push_back(nlohmann::json::parse(line));
  return values;
}

std::string why_not_live() {
  if (geteuid() != 0) return "live tests need root: run sudo ./dev test";
  if (!std::filesystem::exists("/sys/kernel/btf/vmlinux")) return "live tests need a kernel with BTF";
  return {};
}

bool in_guest() {
  return std::getenv("RIARC_GUEST") != nullptr;
}

bool in_ci() {
  const char* value = std::getenv("CI");
  return value != nullptr && std::string_view(value) == "true";
}

}  // namespace riarc::test
