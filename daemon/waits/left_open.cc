#include "waits/left_open.h"

#include <algorithm>
#include <iterator>
#include <set>

namespace riarc::waits {
namespace {

// The process and its ancestors, nearest first.
std::vector<Pid> lineage(const Snapshot& snapshot, Pid pid) {
  std::vector<Pid> pids{pid};
  for (auto found = snapshot.parents.find(pid);
       found != snapshot.parents.end() && found->second != 0 && pids.size() <= snapshot.parents.size();
       found = snapshot.parents.find(found->second))
    pids.push_back(found->second);
  return pids;
}

// A pipe is handed down from the process that made it, so the nearest common ancestor of a reader and a
// writer has normally given each of its two children an end. When a writer's parent exits, init or a
// subreaper adopts the writer. That ancestor's child on the reader's side then knows nothing of the pipe.
bool is_left_behind(const Snapshot& snapshot, Pid reader, const Source& pipe, Pid writer) {
  const std::vector<Pid> readers = lineage(snapshot, reader);
  const std::vector<Pid> writers = lineage(snapshot, writer);
  const auto common = std::ranges::find_first_of(writers, readers);
  if (common == writers.end() || common == writers.begin() || *common == reader) return false;
  const Pid writers_side = *std::prev(common);
  const Pid readers_side = *std::prev(std::ranges::find(readers, *common));
  return std::ranges::binary_search(pipe.peers, writers_side) &&
         !std::ranges::binary_search(pipe.sharers, readers_side);
}

bool is_left_open(const Snapshot& snapshot, Pid reader, const Source& source) {
  return source.object == Object::kPipe && source.waits_for == WaitsFor::kRead && source.peers_only &&
         std::ranges::all_of(source.peers,
                             [&](Pid writer) { return is_left_behind(snapshot, reader, source, writer); });
}

}  // namespace

std::vector<LeftOpen> find_left_open(const Snapshot& snapshot) {
  std::vector<LeftOpen> found;
  for (const Pid pid : snapshot.tree) {
    std::set<std::uint32_t> channels;
    for (const Thread& thread : snapshot.processes.at(pid).threads) {
      if (!thread.wait) continue;
      for (const Source& source : thread.wait->sources) {
        if (is_left_open(snapshot, pid, source) && channels.insert(source.channel.value_or(0)).second)
          found.push_back({pid, source.channel.value_or(0), source.peers});
      }
    }
  }
  return found;
}

}  // namespace riarc::waits
