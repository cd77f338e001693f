#include "waits/references.h"

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
#include <vector>

#include "waits/dependencies.h"

namespace riarc::waits {
namespace {

class ReferenceCounts {
 public:
  explicit ReferenceCounts(KernelFacts& kernel) : kernel_(kernel) {}

  // poll and select hold a reference to each of their files while they sleep, and epoll holds none. Any
  // other call takes one only if another thread could close the descriptor.
  void add_call(Pid tid, const Wait& wait) {
    if (wait.call.starts_with("epoll")) return;
    std::set<int> counted_fds;
    for (const Source& source : wait.sources) {
      const riarc_facts& facts = facts_of({tid, source.fd});
      if (counted_fds.insert(source.fd).second &&
          (wait.waits_for == WaitsFor::kPoll || facts.table_shared != 0))
        ++in_calls_[facts.file];
    }
  }

  bool all_found(Pid tid, const Source& source) {
    std::map<std::uint64_t, std::uint64_t> descriptors;  // for each open file
    for (const HeldAt& held : source.held_at) ++descriptors[facts_of(held).file];
    if (source.object == Object::kPipe || source.object == Object::kFifo) {
      const riarc_facts& pipe = facts_of({tid, source.fd});
      if (descriptors.size() != (source.waits_for == WaitsFor::kRead ? pipe.pipe_writers : pipe.pipe_readers))
        return false;
    }
    return std::ranges::all_of(source.held_at, [&](const HeldAt& held) {
      const riarc_facts& facts = facts_of(held);
      return facts.file != 0 && facts.references <= descriptors[facts.file] + in_calls_[facts.file];
    });
  }

 private:
  const riarc_facts& facts_of(const HeldAt& held) {
    const auto [entry, is_new] = facts_.try_emplace(held);
    if (is_new) entry->second = kernel_.read(held.tid, held.fd).value_or(riarc_facts{});
    return entry->second;
  }

  KernelFacts& kernel_;
  std::map<HeldAt, riarc_facts> facts_;
  std::map<std::uint64_t, std::uint64_t> in_calls_;  // for each open file
};

}  // namespace

void find_unseen_holders(Snapshot& snapshot, KernelFacts& kernel) {
  std::vector<Thread*> threads;
  for (auto& [pid, process] : snapshot.processes) {
    if (!dependencies_of(process)) continue;
    for (Thread& thread : process.threads) threads.push_back(&thread);
  }
  ReferenceCounts counts(kernel);
  for (const Thread* thread : threads) counts.add_call(thread->tid, *thread->wait);
  for (Thread* thread : threads) {
    for (Source& source : thread->wait->sources)
      source.unseen_holder = !counts.all_found(thread->tid, source);
  }
}

}  // namespace riarc::waits
