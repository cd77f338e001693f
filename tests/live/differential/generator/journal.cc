#include "tests/live/differential/generator/journal.h"

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <deque>
#include <random>
#include <set>

namespace generator {
namespace {

struct Journal {
  std::atomic<std::size_t> used;
  std::atomic<std::size_t> operations;
  std::array<char, 16 << 20> text;
};

constexpr std::size_t kChoicesShown = 5;

Journal* journal;
std::string alphabet_soup;
thread_local Episode current_episode;
thread_local int serial;
thread_local std::mt19937_64 dice;
thread_local std::deque<std::string_view> recent_choices;
thread_local std::set<std::string_view> offered, taken;

void append(const std::string& line) {
  const std::size_t start = journal->used.fetch_add(line.size() + 1);
  must(start + line.size() < journal->text.size() ? 0 : -1, "room in the journal");
  line.copy(&journal->text[start], line.size());
  journal->text[start + line.size()] = '\n';
}

void note(const char* word, std::string_view option) {
  append(word + ("\toption=" + std::string(option)));
}

}  // namespace

Event::Event(const std::string& kind) : line_("event\tkind=" + kind) {
  with("_pid", getpid()).with("_tid", gettid());
}

Event& Event::with(const std::string& name, const std::string& value) {
  line_.append("\t").append(name).append("=").append(value);
  return *this;
}

void Event::log() const {
  std::string line = line_ + "\t_how=" + current_episode.story + ":";
  for (const std::string_view choice : recent_choices) line.append(" [").append(choice).append("]");
  append(line);
  ++journal->operations;
}

void no_event() {
  ++journal->operations;
}

void lacks(std::string_view option) {
  note("lacks", option);
}

void open_journal() {
  void* memory = mmap(nullptr, sizeof(Journal), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  must(memory == MAP_FAILED ? -1 : 0, "mmap");
  journal = static_cast<Journal*>(memory);
  alphabet_soup.resize(1 << 18);
  for (char& letter : alphabet_soup) letter = static_cast<char>(between('a', 'z'));
}

void print_journal(std::uint64_t seed) {
  std::printf("program\tseed=%lu\toperations=%zu\n", seed, journal->operations.exchange(0));
  std::fwrite(journal->text.data(), 1, journal->used.exchange(0), stdout);
  std::fflush(stdout);
}

void enter(const Episode& episode, std::uint64_t salt) {
  current_episode = episode;
  serial = 0;
  recent_choices.clear();
  dice.seed((episode.seed * 1000 + episode.number) ^ salt << 40);
}

const Episode& episode() {
  return current_episode;
}

int next_serial() {
  return serial++;
}

int between(int least, int most) {
  return least + static_cast<int>(dice() % (most - least + 1));
}

std::string_view choose(const std::vector<std::string_view>& options) {
  for (const std::string_view option : options) {
    if (offered.insert(option).second) note("offered", option);
  }
  const std::string_view choice = options[dice() % options.size()];
  if (taken.insert(choice).second) note("took", choice);
  recent_choices.push_back(choice);
  if (recent_choices.size() > kChoicesShown) recent_choices.pop_front();
  return choice;
}

std::string_view letters(std::size_t count) {
  return std::string_view(alphabet_soup).substr(dice() % (alphabet_soup.size() - count), count);
}

long must(long result, const char* what) {
  if (result >= 0) return result;
  std::fprintf(stderr, "seed %lu, %s: %s: %s\n", current_episode.seed, current_episode.story.c_str(), what,
               std::strerror(errno));
  _exit(99);
}

std::string error_name(int error) {
  return error == 0 ? "" : strerrorname_np(error);
}

}  // namespace generator
