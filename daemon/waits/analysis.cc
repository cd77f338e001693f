#include "waits/analysis.h"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/strong_components.hpp>
#include <map>
#include <set>
#include <utility>

#include "waits/dependencies.h"
#include "waits/left_open.h"

namespace riarc::waits {
namespace {

using Stuck = std::map<Pid, Dependencies>;

// The processes that are stuck on each other, and the way back from each to those that it could wake.
class WaitGraph {
 public:
  explicit WaitGraph(const Snapshot& snapshot) {
    for (const auto& [pid, process] : snapshot.processes) {
      if (std::optional<Dependencies> found = dependencies_of(process))
        stuck_.emplace(pid, std::move(*found));
    }
    std::vector<Pid> awake;
    for (const auto& [pid, dependencies] : stuck_) {
      for (const Pid waker : dependencies.could_wake) {
        woken_by_[waker].push_back(pid);
        if (!stuck_.contains(waker)) awake.push_back(pid);
      }
    }
    for (const Pid pid : with_dependants(std::move(awake))) stuck_.erase(pid);
  }

  // The stuck processes that pass the test, and all that those could wake, directly or not.
  template <typename Test>
  std::set<Pid> affected_by(Test test) const {
    std::vector<Pid> pids;
    for (const auto& [pid, dependencies] : stuck_) {
      if (test(pid, dependencies)) pids.push_back(pid);
    }
    return with_dependants(std::move(pids));
  }

  std::vector<std::vector<Pid>> cycles() const;

 private:
  std::set<Pid> with_dependants(std::vector<Pid> pending) const {
    std::set<Pid> reached;
    while (!pending.empty()) {
      const Pid pid = pending.back();
      pending.pop_back();
      const auto woken = woken_by_.find(pid);
      if (reached.insert(pid).second && woken != woken_by_.end())
        pending.insert(pending.end(), woken->second.begin(), woken->second.end());
    }
    return reached;
  }

  Stuck stuck_;
  std::map<Pid, std::vector<Pid>> woken_by_;
};

std::vector<std::vector<Pid>> WaitGraph::cycles() const {
  std::map<Pid, std::size_t> vertices;
  for (const auto& [pid, dependencies] : stuck_) vertices.emplace(pid, vertices.size());
  boost::adjacency_list<> graph(vertices.size());
  for (const auto& [pid, dependencies] : stuck_) {
    for (const Pid other : dependencies.waits_for) add_edge(vertices.at(pid), vertices.at(other), graph);
  }
  std::vector<std::size_t> component_of(vertices.size());
  std::vector<std::vector<Pid>> components(boost::strong_components(
      graph, boost::make_iterator_property_map(component_of.begin(), get(boost::vertex_index, graph))));
  for (const auto& [pid, vertex] : vertices) components[component_of[vertex]].push_back(pid);
  std::erase_if(components, [&](const std::vector<Pid>& pids) {
    return pids.size() == 1 && !stuck_.at(pids.front()).waits_for.contains(pids.front());
  });
  std::ranges::sort(components);
  return components;
}

}  // namespace

Analysis analyse(const Snapshot& snapshot) {
  const WaitGraph graph(snapshot);
  const auto unsteady =
      graph.affected_by([&](Pid pid, const auto&) { return !snapshot.processes.at(pid).steady; });
  const auto unknown_timer = graph.affected_by(
      [&](Pid pid, const auto&) { return snapshot.processes.at(pid).timer == Timer::kUnknown; });
  const auto unseen_holder =
      graph.affected_by([](Pid, const Dependencies& found) { return found.unseen_holder; });
  const auto fifo = graph.affected_by([](Pid, const Dependencies& found) { return found.reads_fifo; });

  Analysis analysis{.left_open = find_left_open(snapshot)};
  for (std::vector<Pid>& pids : graph.cycles()) {
    // Each process of a cycle could wake all the others, so one speaks for them all.
    const Pid member = pids.front();
    if (unsteady.contains(member)) {
      analysis.unsteady = true;
      continue;
    }
    Cycle cycle{std::move(pids), snapshot.unseen};
    if (cycle.doubts.empty() && unknown_timer.contains(member))
      cycle.doubts.emplace_back("riarc could not read the timers of these processes");
    if (unseen_holder.contains(member))
      cycle.doubts.emplace_back("one of these pipes, sockets or locks has a holder that riarc cannot see");
    if (fifo.contains(member))
      cycle.doubts.emplace_back("another process could still open the FIFO and write");
    (cycle.doubts.empty() ? analysis.deadlocks : analysis.suspected).push_back(std::move(cycle));
  }
  return analysis;
}

void mark_steady(const Snapshot& earlier, Snapshot& later) {
  for (auto& [pid, process] : later.processes) {
    const auto before = earlier.processes.find(pid);
    if (before == earlier.processes.end()) continue;
    process.steady = before->second.steady;  // so that this member does not count in the comparison
    process.steady = process == before->second;
  }
}

}  // namespace riarc::waits
