#include "source/recording/census.h"

#include <fmt/core.h>

#include <algorithm>

namespace riarc::source {
namespace {

MalformedAt after_exit(std::uint64_t line, const Census::Life& life) {
  return {line, fmt::format("pid {} has an event after its end on line {}", life.pid, life.last_line),
          "If this is a new process with the same pid, add the fork that makes it, or give it its own "
          "`process`."};
}

}  // namespace

Census::Life& Census::life_for(const JsonEvent& line, std::uint64_t number) {
  const Event& event = line.event;
  Holders& holders = names_[event.process];
  holders.is_id |= line.has_process;
  if (!holders.lives.empty()) {
    Life& latest = *holders.lives.back();
    if (latest.pid != event.pid) {
      throw Malformed(fmt::format("process {} has pid {} here, and pid {} on line {}", event.process,
                                  event.pid, latest.pid, latest.first_line));
    }
    if (latest.last_line == 0) return latest;
    const bool before_exit = line.has_seq && event.seq < latest.numbers.end();
    if (before_exit && (holders.is_id || latest.numbers.first_from(event.seq) != event.seq)) return latest;
    if (holders.is_id) throw after_exit(number, latest);
  }
  ++entries_;
  return *holders.lives.emplace_back(&lives_.emplace_back(Life{.pid = event.pid, .first_line = number}));
}

void Census::count(const JsonEvent& line, std::uint64_t number) {
  const Event& event = line.event;
  Life& life = life_for(line, number);
  life.least_time_ns = std::min(life.least_time_ns, event.time_ns);
  greatest_id_ = std::max({greatest_id_, event.process, event.child});
  if (line.numbers() == 0) {
    life.bare_line = number;
  } else {
    take_numbers(life, line, number);
  }
  if (event.starts_process()) {
    Holders& holders = names_[event.child];
    holders.is_id |= line.has_child;
    holders.forks.push_back({number, &life, event.other_pid});
    ++entries_;
  }
  if (entries_ > kMaxEntries) {
    throw Malformed(
        fmt::format("the trace has more than {} processes, forks and holes in `seq`", kMaxEntries),
        "A recording has no such limit.");
  }
}

void Census::take_numbers(Life& life, const JsonEvent& line, std::uint64_t number) {
  const std::uint64_t seq = line.has_seq ? line.event.seq : life.numbers.end();
  const std::size_t holes = std::max<std::size_t>(life.numbers.pieces(), 1) - 1;
  if (seq + line.numbers() > kTraceNumberLimit) throw Malformed("the sequence numbers grow too large");
  if (!life.numbers.add(seq, seq + line.numbers()))
    throw Malformed(fmt::format("pid {} has used `seq` {} already", life.pid, *life.numbers.first_from(seq)));
  entries_ += life.numbers.pieces() - 1 - holes;
  life.shuffled |= seq + line.numbers() < life.numbers.end();
  if (!line.event.is_last()) return;
  if (life.numbers.end() > seq + 1) {
    throw Malformed(fmt::format("pid {} ends at `seq` {}, but has an event at `seq` {}", life.pid, seq,
                                life.numbers.end() - 1));
  }
  life.last_line = number;
}

// The forks of a name make its processes in turn. If they are too few and all come after the first has
// ended, that one is a root.
void Census::match_forks(ProcessId name, Holders& holders) {
  std::vector<Life*>& lives = holders.lives;
  const bool root = holders.forks.size() < lives.size() &&
                    (holders.forks.empty() || holders.forks.front().line > lives.front()->last_line);
  std::size_t next = root ? 1 : 0;
  for (Fork& fork : holders.forks) {
    if (next == lives.size()) {
      if (next > 0 && (holders.is_id || lives.back()->last_line == 0)) {
        throw MalformedAt(fork.line,
                          fmt::format("{} {} is forked a second time, after line {}",
                                      holders.is_id ? "process" : "pid", name, lives.back()->fork_line),
                          "A pid can be used again only after an exit, and a `process` never.");
      }
      lives.push_back(&lives_.emplace_back(Life{.pid = fork.child_pid}));
    }
    Life& child = *lives[next++];
    if (fork.child_pid != 0 && fork.child_pid != child.pid) {
      throw MalformedAt(fork.line, fmt::format("`child_pid` is {}, but process {} has pid {} on line {}",
                                               fork.child_pid, name, child.pid, child.first_line));
    }
    child.parent = fork.parent;
    child.fork_line = fork.line;
    child.shuffled |= child.first_line != 0 && child.first_line < fork.line;
    fork.child = &child;
  }
  if (next < lives.size()) throw after_exit(lives[next]->first_line, *lives[next - 1]);
  for (Life* life : lives) life->id = life == lives.front() ? name : ++greatest_id_;
}

void Census::trace_ancestry() {
  std::vector<Life*> line;
  for (Life& life : lives_) {
    for (Life* above = &life; above != nullptr && !above->rooted; above = above->parent) {
      line.push_back(above);
      if (line.size() <= lives_.size()) continue;
      throw MalformedAt(above->fork_line, fmt::format("this fork makes pid {} its own ancestor", above->pid));
    }
    for (; !line.empty(); line.pop_back()) {
      Life& below = *line.back();
      below.rooted = true;
      below.shuffled |= below.parent != nullptr && below.parent->shuffled;
    }
    // With no number of its own, it cannot wait among the others.
    if (life.shuffled && life.bare_line != 0) {
      throw MalformedAt(life.bare_line,
                        "a gap with `lost` 0 needs its process and its ancestors to be in order",
                        "Put each fork before the lines of its child, and each process's lines in order.");
    }
  }
}

void Census::conclude() {
  // In a fixed order, as new ids are given out.
  std::vector<ProcessId> names;
  names.reserve(names_.size());
  for (const auto& [name, holders] : names_) names.push_back(name);
  std::ranges::sort(names);
  for (const ProcessId name : names) match_forks(name, names_.at(name));
  trace_ancestry();
}

Census::Life* Census::life_at(ProcessId name, std::uint64_t line) {
  const auto found = names_.find(name);
  if (found == names_.end()) return nullptr;
  const std::vector<Life*>& lives = found->second.lives;
  const auto later = std::ranges::partition_point(
      lives, [line](const Life* life) { return life->first_line != 0 && life->first_line <= line; });
  return later != lives.begin() ? *std::prev(later) : nullptr;
}

Census::Life* Census::forked_by(ProcessId name, std::uint64_t line) const {
  const auto found = names_.find(name);
  if (found == names_.end()) return nullptr;
  const std::vector<Fork>& forks = found->second.forks;
  const auto later = std::ranges::upper_bound(forks, line, {}, &Fork::line);
  return later != forks.begin() ? std::prev(later)->child : nullptr;
}

}  // namespace riarc::source
