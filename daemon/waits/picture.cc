#include "waits/picture.h"

#include <algorithm>
#include <set>
#include <utility>

#include "base/text.h"
#include "waits/describe.h"

namespace riarc::waits {
namespace {

constexpr std::size_t kMaxKeptFindings = 4;  // of each sort
constexpr std::size_t kMaxKeptFindingBytes = 2048;
constexpr std::size_t kMaxKeptPids = 32;  // in one list
constexpr std::size_t kMaxKeptThreads = 32;
constexpr std::size_t kMaxKeptSources = 8;
constexpr std::size_t kMaxKeptArguments = 16;
constexpr std::size_t kMaxKeptTextBytes = 256;

// Cuts lists and texts, and adds up the size of what it keeps.
class Abridger {
 public:
  bool has_room() const { return bytes_ < kMaxPictureBytes; }
  bool has_cut() const { return has_cut_; }

  template <typename List>
  void cut(List& list, std::size_t most) {
    has_cut_ |= list.size() > most;
    list.resize(std::min(list.size(), most));
    list.shrink_to_fit();
    bytes_ += list.size() * sizeof(typename List::value_type);
  }

  void cut(Picture& picture) {
    std::vector<std::string> findings;
    auto next = picture.findings.begin();
    const auto keep_first = [&](auto& found) {
      const std::size_t count = found.size();
      cut(found, kMaxKeptFindings);
      findings.insert(findings.end(), next, next + static_cast<std::ptrdiff_t>(found.size()));
      next += static_cast<std::ptrdiff_t>(count);
    };
    keep_first(picture.analysis.deadlocks);
    keep_first(picture.analysis.suspected);
    keep_first(picture.analysis.left_open);
    for (std::string& finding : findings) {
      cut(finding, kMaxKeptFindingBytes);
      while (!is_utf8(finding)) finding.pop_back();
    }
    picture.findings = std::move(findings);
    for (Cycle& cycle : picture.analysis.deadlocks) cut(cycle.pids, kMaxKeptPids);
    for (Cycle& cycle : picture.analysis.suspected) cut(cycle.pids, kMaxKeptPids);
    for (LeftOpen& pipe : picture.analysis.left_open) cut(pipe.holders, kMaxKeptPids);
  }

  void cut(Process& process) {
    bytes_ += sizeof process;
    cut(process.exe, kMaxKeptTextBytes);
    cut(process.children, kMaxKeptPids);
    cut(process.argv, kMaxKeptArguments);
    for (std::string& argument : process.argv) cut(argument, kMaxKeptTextBytes);
    cut(process.threads, kMaxKeptThreads);
    for (Thread& thread : process.threads) {
      if (thread.wait) cut(*thread.wait);
    }
  }

 private:
  void cut(Wait& wait) {
    const std::size_t sources = wait.sources.size();
    cut(wait.children, kMaxKeptPids);
    cut(wait.sources, has_room() ? kMaxKeptSources : 0);
    wait.sources_left_out += sources - wait.sources.size();
    for (Source& source : wait.sources) {
      cut(source.name, kMaxKeptTextBytes);
      cut(source.peers, kMaxKeptPids);
      // Only the analysis needs these.
      source.sharers = std::vector<Pid>();
      source.held_at = std::vector<HeldAt>();
    }
  }

  std::size_t bytes_ = 0;
  bool has_cut_ = false;
};

std::vector<Pid> in_order_of_interest(const Picture& picture) {
  const Snapshot& snapshot = picture.snapshot;
  std::vector<Pid> pids;
  if (!snapshot.tree.empty()) pids.push_back(snapshot.tree.front());
  for (const auto* cycles : {&picture.analysis.deadlocks, &picture.analysis.suspected}) {
    for (const Cycle& cycle : *cycles) pids.insert(pids.end(), cycle.pids.begin(), cycle.pids.end());
  }
  pids.insert(pids.end(), snapshot.tree.begin(), snapshot.tree.end());
  for (const auto& [pid, process] : snapshot.processes) pids.push_back(pid);
  return pids;
}

}  // namespace

Picture make_picture(Snapshot snapshot) {
  Picture picture{.processes = snapshot.tree.size(), .snapshot = std::move(snapshot)};
  picture.analysis = analyse(picture.snapshot);
  picture.findings = describe_findings(picture.snapshot, picture.analysis);
  return picture;
}

void abridge(Picture& picture) {
  Snapshot& snapshot = picture.snapshot;
  Abridger abridger;
  abridger.cut(picture);
  std::set<Pid> kept;
  for (const Pid pid : in_order_of_interest(picture)) {
    if (abridger.has_room() && kept.insert(pid).second) abridger.cut(snapshot.processes.at(pid));
  }
  const auto is_left_out = [&](const auto& entry) { return !kept.contains(entry.first); };
  const std::size_t left_out = std::erase_if(snapshot.processes, is_left_out);
  std::erase_if(snapshot.parents, is_left_out);
  std::erase_if(snapshot.tree, [&](Pid pid) { return !kept.contains(pid); });
  snapshot.tree.shrink_to_fit();
  if (left_out > 0)
    snapshot.unseen.push_back(counted(left_out, "process is", "processes are") + " left out to save room");
  if (abridger.has_cut()) snapshot.unseen.emplace_back("long lists and texts are cut to save room");
}

}  // namespace riarc::waits
