#include "waits/describe.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <set>

#include "base/text.h"
#include "waits/dependencies.h"

namespace riarc::waits {
namespace {

constexpr std::size_t kMaxNamedInList = 4;
constexpr std::size_t kMaxClausesOfCycle = 8;

// "a", "a and b", "a, b and c".
std::string listed(std::vector<std::string> items, std::string_view conjunction) {
  if (items.size() <= 1) return items.empty() ? "" : items.front();
  const std::string last = std::move(items.back());
  items.pop_back();
  return fmt::format("{} {} {}", fmt::join(items, ", "), conjunction, last);
}

std::string labels(const Snapshot& snapshot, Pid waiter, const std::vector<Pid>& pids,
                   std::string_view conjunction = "and") {
  std::vector<std::string> names;
  for (const Pid pid : pids) {
    if (names.size() == kMaxNamedInList) {
      names.push_back(counted(pids.size() - kMaxNamedInList, "other", "others"));
      break;
    }
    names.push_back(process_label(snapshot, pid) + (pid == waiter ? " itself" : ""));
  }
  return listed(std::move(names), conjunction);
}

// "pipe:7 (empty)", with a channel spelt as in events.
std::string object_text(const Source& source) {
  std::string text;
  if (source.object == Object::kFifo) {
    text = "the FIFO " + escape(source.name);
  } else if (source.object == Object::kOther) {
    text = source.name.empty() ? fmt::format("descriptor {}", source.fd) : escape(source.name);
  } else {
    text = to_string(source.object);
    if (source.channel) text += fmt::format(":{}", *source.channel);
    if (!source.name.empty()) text += ' ' + escape(source.name);
  }
  if (!source.queued_bytes) return text;
  if (*source.queued_bytes == 0) return text + " (empty)";
  if (!source.capacity_bytes)
    return text + " (" + counted(*source.queued_bytes, "byte", "bytes") + " unread)";
  // Partly used pages can fill a pipe with fewer bytes than its capacity.
  return fmt::format("{} ({}{} of {} bytes)", text, source.full ? "full, " : "", *source.queued_bytes,
                     *source.capacity_bytes);
}

std::string channel_text(const Snapshot& snapshot, Pid waiter, const Source& source) {
  const bool reading = source.waits_for == WaitsFor::kRead;
  if (source.fd < 0) {
    return fmt::format("for some process to open {} for {}", object_text(source),
                       reading ? "writing" : "reading");
  }
  const std::string text = (reading ? "to read from " : "to write to ") + object_text(source);
  const bool pipe = source.object == Object::kPipe || source.object == Object::kFifo;
  if (source.peers.empty()) return pipe ? text + ", whose other end riarc cannot find" : text;
  return fmt::format("{}, whose {} end is held by {}", text, pipe ? (reading ? "write" : "read") : "other",
                     labels(snapshot, waiter, source.peers));
}

bool leads_into(const std::vector<Pid>& peers, const Cycle& cycle) {
  return std::ranges::any_of(peers, [&](Pid pid) { return std::ranges::binary_search(cycle.pids, pid); });
}

// The first wait of this process that is for a member of the cycle.
std::string cycle_clause(const Snapshot& snapshot, const Cycle& cycle, Pid pid) {
  const std::string subject = process_label(snapshot, pid);
  if (const Process& process = snapshot.processes.at(pid); waits_for_a_job(process))
    return fmt::format("{} waits for its job {}", subject, labels(snapshot, pid, process.children, "or"));
  std::string own_pipe;  // an event loop's own pipe is the least likely reason
  for (const Thread& thread : snapshot.processes.at(pid).threads) {
    if (leads_into(thread.wait->children, cycle))
      return subject + ' ' + describe_wait(snapshot, pid, *thread.wait);
    for (const Source& source : thread.wait->sources) {
      if (!leads_into(source.peers, cycle)) continue;
      std::string clause = subject + " waits " + describe_source(snapshot, pid, source);
      if (std::ranges::count(source.peers, pid) == 0) return clause;
      if (own_pipe.empty()) own_pipe = std::move(clause);
    }
  }
  return own_pipe;
}

// The first few members, each followed where possible by one that it waits for.
std::vector<Pid> in_order_of_waiting(const Snapshot& snapshot, const Cycle& cycle) {
  std::vector<Pid> order;
  for (std::vector<Pid> pending{cycle.pids.front()}; !pending.empty() && order.size() < kMaxClausesOfCycle;) {
    const Pid pid = pending.back();
    pending.pop_back();
    if (!std::ranges::binary_search(cycle.pids, pid) || std::ranges::count(order, pid) > 0) continue;
    order.push_back(pid);
    const std::set<Pid> awaited = dependencies_of(snapshot.processes.at(pid))->waits_for;
    pending.insert(pending.end(), awaited.rbegin(), awaited.rend());
  }
  return order;
}

std::string cycle_text(const Snapshot& snapshot, const Cycle& cycle) {
  std::vector<std::string> clauses;
  for (const Pid pid : in_order_of_waiting(snapshot, cycle))
    clauses.push_back(cycle_clause(snapshot, cycle, pid));
  if (const std::size_t rest = cycle.pids.size() - clauses.size(); rest > 0)
    clauses.push_back(counted(rest, "more process is", "more processes are") + " in the cycle");
  if (clauses.size() > 1) clauses.back().insert(0, "and ");
  return fmt::format("{}", fmt::join(clauses, clauses.size() > 2 ? "; " : ", "));
}

}  // namespace

std::string_view to_string(WaitsFor waits_for) {
  constexpr auto kNames = std::to_array<std::string_view>(
      {"read", "write", "accept", "child", "lock", "poll", "futex", "sleep", "stopped", "other"});
  static_assert(kNames.size() == static_cast<std::size_t>(WaitsFor::kOther) + 1);
  return kNames.at(static_cast<std::size_t>(waits_for));
}

std::string_view to_string(Object object) {
  constexpr auto kNames =
      std::to_array<std::string_view>({"pipe", "fifo", "unix", "tcp", "lock", "process", "other"});
  static_assert(kNames.size() == static_cast<std::size_t>(Object::kOther) + 1);
  return kNames.at(static_cast<std::size_t>(object));
}

std::string process_label(const Snapshot& snapshot, Pid pid) {
  const auto found = snapshot.processes.find(pid);
  if (found == snapshot.processes.end() || found->second.name.empty()) return fmt::format("process {}", pid);
  return fmt::format("{}[{}]", escape(found->second.name), pid);
}

std::string describe_source(const Snapshot& snapshot, Pid waiter, const Source& source) {
  const std::string peers = labels(snapshot, waiter, source.peers);
  if (source.object == Object::kProcess) return "for " + (peers.empty() ? "a process" : peers) + " to exit";
  if (source.waits_for == WaitsFor::kAccept) return "for a connection to " + object_text(source);
  if (source.object != Object::kLock) return channel_text(snapshot, waiter, source);
  return fmt::format("for a lock on {}, {}", escape(source.name),
                     peers.empty() ? "whose holder riarc cannot find" : "which is held by " + peers);
}

std::string describe_wait(const Snapshot& snapshot, Pid waiter, const Wait& wait) {
  if (wait.waits_for == WaitsFor::kStopped) return "is stopped";
  if (wait.waits_for == WaitsFor::kSleep) return "sleeps";
  const std::size_t sources = wait.sources.size() + wait.sources_left_out;
  std::string what;
  if (!wait.children.empty()) {
    what = fmt::format("for {}its child {}", wait.for_signal ? "a signal, such as that from " : "",
                       labels(snapshot, waiter, wait.children, "or"));
  } else if (sources == 1 && !wait.sources.empty()) {
    what = describe_source(snapshot, waiter, wait.sources.front());
  } else if (sources > 0) {
    what = "on " + counted(sources, "descriptor", "descriptors");
  } else if (wait.for_signal) {
    what = "for a signal";
  } else if (wait.waits_for == WaitsFor::kChild) {
    what = "for a child";
  } else if (wait.waits_for == WaitsFor::kFutex) {
    what = "for another thread to wake it";
  } else {
    what = "for something that riarc cannot name";
  }
  return "waits " + what + (wait.timed ? ", with a timeout" : "");
}

std::vector<std::string> describe_findings(const Snapshot& snapshot, const Analysis& analysis) {
  std::vector<std::string> findings;
  findings.reserve(analysis.deadlocks.size() + analysis.suspected.size() + analysis.left_open.size());
  for (const Cycle& cycle : analysis.deadlocks)
    findings.push_back("Deadlock: " + cycle_text(snapshot, cycle) + '.');
  for (const Cycle& cycle : analysis.suspected) {
    findings.push_back(fmt::format("Possible cycle: {}. It may yet end, because {}.",
                                   cycle_text(snapshot, cycle), fmt::join(cycle.doubts, ", and ")));
  }
  for (const LeftOpen& pipe : analysis.left_open) {
    findings.push_back(fmt::format(
        "Left open: {} gets no eof on pipe:{} while {} {} its write end in the background.",
        process_label(snapshot, pipe.reader), pipe.channel, labels(snapshot, pipe.reader, pipe.holders),
        pipe.holders.size() == 1 ? "holds" : "hold"));
  }
  return findings;
}

}  // namespace riarc::waits
