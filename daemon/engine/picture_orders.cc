#include "engine/picture_orders.h"

#include <fmt/core.h>

#include <map>

namespace riarc::engine {
namespace {

PictureOrder empty_order(WatchId watch, const source::Sequencer& sequencer,
                         const source::LiveSource& source) {
  PictureOrder order{.time_ns = source.now_ns()};
  for (const auto& [id, process] : sequencer.processes()) {
    if (process.watch == watch) order.watched.insert(process.pid);
  }
  return order;
}

// If the process still runs after its pid was pinned, the pin is on that very process. Signal 0 only asks.
void add_root(PictureOrder& order, ProcessId process, Pid pid, source::LiveSource& source) {
  PinnedPid pinned(pid);
  if (source.signal(process, 0)) order.roots.push_back(std::move(pinned));
}

}  // namespace

PictureOrder order_for_process(ProcessId process, const source::Sequencer& sequencer,
                               source::LiveSource& source) {
  const auto found = sequencer.processes().find(process);
  if (found == sequencer.processes().end()) return {};
  PictureOrder order = empty_order(found->second.watch, sequencer, source);
  add_root(order, process, found->second.pid, source);
  return order;
}

PictureOrder order_for_watch(WatchId watch, const source::Sequencer& sequencer, source::LiveSource& source) {
  std::map<ProcessId, Pid> roots;  // the oldest first
  for (const auto& [id, process] : sequencer.processes()) {
    if (process.watch == watch && !sequencer.processes().contains(process.parent))
      roots.emplace(id, process.pid);
  }
  PictureOrder order = empty_order(watch, sequencer, source);
  for (const auto& [id, pid] : roots) {
    if (order.roots.size() == kMaxPictureRoots) {
      order.warnings.push_back(
          fmt::format("riarc looks at no more than {} separate trees", kMaxPictureRoots));
      break;
    }
    add_root(order, id, pid, source);
  }
  return order;
}

}  // namespace riarc::engine
