// Runs real programs for tests. Everything started here is ended by its id when the test is over.
#pragma once

#include <gtest/gtest.h>
#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

namespace riarc::test {

using Command = std::vector<std::string>;

inline const std::string kRiarc = RIARC_BINARY_DIR "/bin/riarc";
inline const std::string kRiarcd = RIARC_BINARY_DIR "/bin/riarcd";

class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  std::string path(const std::string& name = {}) const { return name.empty() ? root_ : root_ / name; }
  // Returns the file's path.
  std::string write(const std::string& name, const std::string& content) const;

 private:
  std::filesystem::path root_;
};

std::string read_file(const std::string& path);

struct Result {
  int status = -1;  // as a shell gives it
  std::string out;
  std::string err;
};

// A running program in a process group of its own. Its input is a pipe, and its output goes to files.
class Child {
 public:
  explicit Child(const Command& command);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  pid_t pid() const { return pid_; }
  void signal(int number) const;
  // Returns once all its threads have stopped.
  void stop() const;
  void type(const std::string& text) const;
  void close_input();
  std::string out() const { return read_file(files_.path("out")); }
  std::string err() const { return read_file(files_.path("err")); }
  // Waits until it has written this line.
  [[nodiscard]] bool printed(const std::string& line) const;
  // Closes the input first.
  Result wait();

 private:
  TempDir files_;
  pid_t pid_ = 0;
  int input_ = -1;
  bool waited_ = false;
};

Result run(const Command& command);
Command operator+(Command left, const Command& right);

// Polls until the condition holds. False only after two minutes, which no passing test comes near.
[[nodiscard]] bool eventually(const std::function<bool()>& condition);

std::vector<nlohmann::json> json_lines(const std::string& text);

// Why live tests cannot run here, or "" if they can.
std::string why_not_live();
bool in_ci();
// In the QEMU guest, where a test may change the whole system.
bool in_guest();

}  // namespace riarc::test

// Skips the test, saying why, if `reason` is not empty. In CI that is a failure.
#define RIARC_SKIP_FOR(reason)                              \
  if (const std::string why = (reason); !why.empty()) {     \
    if (::riarc::test::in_ci()) FAIL() << "in CI: " << why; \
    GTEST_SKIP() << why;                                    \
  }

#define RIARC_NEED_LIVE() RIARC_SKIP_FOR(::riarc::test::why_not_live())
