// Compares riarc with `strace -f` on one run: riarc traces strace, which traces the command.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/live/trace.h"

namespace riarc::test {

// What one of the two saw of the command's tree, by pid.
struct Account {
  std::multiset<std::string> forks;            // "parent child"
  std::multiset<std::string> execs;            // "pid file"
  std::multiset<std::string> exits;            // "pid code" or "pid SIGNAME"
  std::map<std::string, std::uint64_t> bytes;  // by "pid fd send|recv transport"

  // A call can move bytes as its process is killed, and strace then never learns the result. By the same
  // keys:
  std::map<std::string, std::size_t> unreported;  // strace: the most messages that such calls held
  std::map<std::string, std::vector<std::uint64_t>> messages;  // riarc: the size of each
};

// The words to put before a command, for strace to write `log`.
Command under_strace(const std::string& log);

Account account_of_strace(const std::string& log);
// Leaves out strace itself, the root, and the children with which it tries out ptrace.
Account account_of_riarc(const Report& trace);

void expect_same(const Account& riarc, const Account& strace);

}  // namespace riarc::test
