#include "source/recording/process_index.h"

#include <fmt/core.h>

#include <algorithm>

#include "event/schema.h"

namespace riarc::source {
namespace {

MalformedAt after_exit(std::uint64_t line, const ProcessIndex::ProcessEntry& entry) {
  return {line, fmt::format("pid {} has an event after its end on line {}", entry.pid, entry.last_line),
          "If this is a new process with the same pid, add the fork that makes it, or give it its own "
          "`process`."};
}

}  // namespace

ProcessIndex::ProcessEntry& ProcessIndex::process_for(const JsonEvent& line, std::uint64_t number) {
  const Event& event = line.event;
  ByName& named = names_[event.process];
  named.is_id |= line.has_process;
  if (!named.entries.empty()) {
    ProcessEntry& latest = *named.entries.back();
    if (latest.pid != event.pid) {
      throw Malformed(fmt::format("process {} has pid {} here, and pid {} on line {}", event.process,
                                  event.pid, latest.pid, latest.first_line));
    }
    if (latest.last_line == 0) return latest;
    const bool before_exit = line.has_seq && event.seq < latest.numbers.end();
    if (before_exit && (named.is_id || latest.numbers.first_from(event.seq) != event.seq)) return latest;
    if (named.is_id) throw after_exit(number, latest);
  }
  ++entries_;
  return *named.entries.emplace_back(
      &processes_.emplace_back(ProcessEntry{.pid = event.pid, .first_line = number}));
}

void ProcessIndex::add_line(const JsonEvent& line, std::uint64_t number) {
  const Event& event = line.event;
  ProcessEntry& entry = process_for(line, number);
  entry.least_time_ns = std::min(entry.least_time_ns, event.time_ns);
  greatest_id_ = std::max({greatest_id_, event.process, event.child});
  if (line.numbers() == 0) {
    entry.unnumbered_gap_line = number;
  } else {
    take_numbers(entry, line, number);
  }
  if (event.starts_process()) {
    ByName& named = names_[event.child];
    named.is_id |= line.has_child;
    named.forks.push_back({number, &entry, event.other_pid});
    ++entries_;
  }
  if (entries_ > kMaxEntries) {
    throw Malformed(
        fmt::format("the trace has more than {} processes, forks and holes in `seq`", kMaxEntries),
        "A recording has no such limit.");
  }
}

void ProcessIndex::take_numbers(ProcessEntry& entry, const JsonEvent& line, std::uint64_t number) {
  const std::uint64_t seq = line.has_seq ? line.event.seq : entry.numbers.end();
  const std::size_t holes = std::max<std::size_t>(entry.numbers.pieces(), 1) - 1;
  if (seq + line.numbers() > kNumberLimit) throw Malformed("the sequence numbers grow too large");
  if (!entry.numbers.add(seq, seq + line.numbers()))
    throw Malformed(
        fmt::format("pid {} has used `seq` {} already", entry.pid, *entry.numbers.first_from(seq)));
  entries_ += entry.numbers.pieces() - 1 - holes;
  entry.out_of_order |= seq + line.numbers() < entry.numbers.end();
  if (!line.event.is_last()) return;
  if (entry.numbers.end() > seq + 1) {
    throw Malformed(fmt::format("pid {} ends at `seq` {}, but has an event at `seq` {}", entry.pid, seq,
                                entry.numbers.end() - 1));
  }
  entry.last_line = number;
}

// Pairs the forks of a name with its processes, in order. The first process is a root if there are fewer
// forks than processes, and every fork comes after it has ended.
void ProcessIndex::match_forks(ProcessId name, ByName& named) {
  std::vector<ProcessEntry*>& entries = named.entries;
  const bool root = named.forks.size() < entries.size() &&
                    (named.forks.empty() || named.forks.front().line > entries.front()->last_line);
  std::size_t next = root ? 1 : 0;
  for (Fork& fork : named.forks) {
    if (next == entries.size()) {
      if (next > 0 && (named.is_id || entries.back()->last_line == 0)) {
        throw MalformedAt(fork.line,
                          fmt::format("{} {} is forked a second time, after line {}",
                                      named.is_id ? "process" : "pid", name, entries.back()->fork_line),
                          "A pid can be used again only after an exit, and a `process` never.");
      }
      entries.push_back(&processes_.emplace_back(ProcessEntry{.pid = fork.child_pid}));
    }
    ProcessEntry& child = *entries[next++];
    if (fork.child_pid != 0 && fork.child_pid != child.pid) {
      throw MalformedAt(fork.line, fmt::format("`child_pid` is {}, but process {} has pid {} on line {}",
                                               fork.child_pid, name, child.pid, child.first_line));
    }
    child.parent = fork.parent;
    child.fork_line = fork.line;
    child.out_of_order |= child.first_line != 0 && child.first_line < fork.line;
    fork.child = &child;
  }
  if (next < entries.size()) throw after_exit(entries[next]->first_line, *entries[next - 1]);
  for (ProcessEntry* entry : entries) entry->id = entry == entries.front() ? name : ++greatest_id_;
}

void ProcessIndex::check_ancestry() {
  std::vector<ProcessEntry*> chain;
  for (ProcessEntry& entry : processes_) {
    for (ProcessEntry* above = &entry; above != nullptr && !above->reaches_root; above = above->parent) {
      chain.push_back(above);
      if (chain.size() <= processes_.size()) continue;
      throw MalformedAt(above->fork_line, fmt::format("this fork makes pid {} its own ancestor", above->pid));
    }
    for (; !chain.empty(); chain.pop_back()) {
      ProcessEntry& below = *chain.back();
      below.reaches_root = true;
      below.out_of_order |= below.parent != nullptr && below.parent->out_of_order;
    }
    // The sequencer orders waiting events by number, so it cannot hold a gap that has no number of its own.
    if (entry.out_of_order && entry.unnumbered_gap_line != 0) {
      throw MalformedAt(entry.unnumbered_gap_line,
                        "a gap with `lost` 0 needs its process and its ancestors to be in order",
                        "Put each fork before the lines of its child, and each process's lines in order.");
    }
  }
}

void ProcessIndex::finish() {
  // In a fixed order, as new ids are given out.
  std::vector<ProcessId> names;
  names.reserve(names_.size());
  for (const auto& [name, named] : names_) names.push_back(name);
  std::ranges::sort(names);
  for (const ProcessId name : names) match_forks(name, names_.at(name));
  check_ancestry();
}

ProcessIndex::ProcessEntry* ProcessIndex::process_at(ProcessId name, std::uint64_t line) {
  const auto found = names_.find(name);
  if (found == names_.end()) return nullptr;
  const std::vector<ProcessEntry*>& entries = found->second.entries;
  const auto later = std::ranges::partition_point(entries, [line](const ProcessEntry* entry) {
    return entry->first_line != 0 && entry->first_line <= line;
  });
  return later != entries.begin() ? *std::prev(later) : nullptr;
}

ProcessIndex::ProcessEntry* ProcessIndex::forked_by(ProcessId name, std::uint64_t line) const {
  const auto found = names_.find(name);
  if (found == names_.end()) return nullptr;
  const std::vector<Fork>& forks = found->second.forks;
  const auto later = std::ranges::upper_bound(forks, line, {}, &Fork::line);
  return later != forks.begin() ? std::prev(later)->child : nullptr;
}

}  // namespace riarc::source
