// The programs that the benchmarks measure. Each times itself, so no tool's start-up counts, and prints its
// figures as one JSON object.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <map>
#include <string>

namespace workload {

// NAME=VALUE words from the command line.
class Settings {
 public:
  Settings(int count, char** words);

  long number(const std::string& name) const { return std::stol(values_.at(name)); }
  std::string text(const std::string& name) const { return values_.at(name); }
  // The processes check the numbering themselves, as an inlined monitor would.
  bool inline_check() const { return values_.contains("inline"); }

 private:
  std::map<std::string, std::string> values_;
};

using Figures = std::map<std::string, double>;

// A request, and its echo. The monitors read the first two members.
struct Message {
  std::uint32_t number = 0;  // from 1
  std::uint32_t total = 0;
  std::uint64_t sent_ns = 0;
  std::uint64_t padding[2]{};
};
static_assert(sizeof(Message) == 32);

std::uint64_t now_ns();
// Ends the program if the condition does not hold.
void require(bool holds, const char* what);
void put(int fd, const Message& message);
Message get(int fd);
pid_t spawn(const std::function<void()>& body);
void reap(pid_t child);
// Returns the master's end of a socket to a new worker, which echoes `total` requests and exits.
int start_worker(std::uint32_t total, bool check);

Figures run_pipe(const Settings& settings);
Figures run_echo(const Settings& settings);
Figures run_forks(const Settings& settings);
Figures run_chain(const Settings& settings);
Figures run_idle(const Settings& settings);
Figures run_alarms(const Settings& settings);
Figures run_load(const Settings& settings);

}  // namespace workload
