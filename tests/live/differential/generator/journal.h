// A generated program's random choices, and its own account of what it did.
//
// The journal is shared memory, so that writing to it makes no system call that riarc could report. Each line
// is a word and then NAME=VALUE fields, with tabs between them. ../comparison.h says how they are read.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace generator {

// How many bytes of each message the journal keeps.
constexpr std::size_t kPayloadBytes = 48;
constexpr int kMostEpisodes = 16;
// A process that lives this long is stuck, and ends itself.
constexpr unsigned kWatchdogSeconds = 100;

// An event that the trace must have. A field that is not set is not compared.
class Event {
 public:
  explicit Event(const std::string& kind);

  // An empty value means that the field must be absent. "a|b" allows either.
  Event& with(const std::string& name, const std::string& value);
  Event& with(const std::string& name, long value) { return with(name, std::to_string(value)); }
  // It may come at any later place among this thread's events.
  Event& later() { return with("_place", "later"); }
  // It may come at any place among the events of that process.
  Event& anywhere_in(int pid) { return with("_place", "anywhere").with("_pid", pid); }
  void log() const;

 private:
  std::string line_;
};

// Counts a call that must give no event.
void no_event();
// This kernel cannot do what the option of this name needs.
void lacks(std::string_view option);

void open_journal();
// Prints and empties the journal.
void print_journal(std::uint64_t seed);

// An episode is one small story, such as the life of a connection. Its number keeps its names, ports and
// descriptors apart from those of the episodes that run beside it.
struct Episode {
  std::uint64_t seed = 0;
  int number = 0;
  std::string story;
};

// Makes this thread's choices depend on nothing but the arguments.
void enter(const Episode& episode, std::uint64_t salt = 0);
const Episode& episode();
// A number that this thread has not been given before in its episode.
int next_serial();

int between(int least, int most);
inline bool one_in(int count) {
  return between(1, count) == 1;
}
// Picks an option, and notes them all, so that the test can tell if one was never taken.
std::string_view choose(const std::vector<std::string_view>& options);
// Random letters.
std::string_view letters(std::size_t count);

// Ends the program if a call failed that the story needs.
long must(long result, const char* what);
std::string error_name(int error);

}  // namespace generator
