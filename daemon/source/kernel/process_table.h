// User space's side of the slots that the probes keep for traced processes (bpf/records.h).
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <optional>
#include <vector>

#include "source/kernel/mailboxes.h"
#include "source/kernel/mapping.h"
#include "source/kernel/probes.h"

namespace riarc::source {

using SlotIndex = std::uint32_t;

inline MailboxIndex mailbox_in(std::uint64_t word) {
  return (word >> RIARC_WORD_MAILBOX_SHIFT) & (RIARC_MAX_MAILBOXES - 1);
}

class ProcessTable {
 public:
  explicit ProcessTable(const Probes& probes);

  riarc_slot& slot(SlotIndex index) { return slots_[index]; }
  std::optional<SlotIndex> find(ProcessId process) const;
  std::optional<SlotIndex> find_pid(Pid pid) const;

  // Enters a root, which is traced from its next exec on. Throws if the table is full.
  ProcessId enroll(Pid pid, std::uint32_t watch);
  // A probe has entered a child.
  void learn(ProcessId child, SlotIndex index) { by_process_[child] = index; }

  // The sequence number in a word of that slot, with the bits that do not fit in the word.
  std::uint64_t seq_in(SlotIndex index, std::uint64_t word);
  // Sends the process's further events to `mailbox`, and returns the edge: the first number that goes there.
  std::uint64_t hand_over(SlotIndex index, MailboxIndex mailbox);

  void call_attention(SlotIndex index);
  // The slots that have been marked since the last call.
  std::vector<SlotIndex> take_attention();

  // Stops tracing the slot's process. A probe may still hold the slot, so it is not free yet.
  void retire(SlotIndex index);
  // Frees the slots retired before the last call. Every probe run begun before that call must have ended.
  void recycle();
  void shrink();
  bool has_retired() const { return !retired_.empty() || !cooling_.empty(); }

 private:
  bool push_free(SlotIndex index);
  std::optional<SlotIndex> pop_free(Pid pid);
  riarc_bucket& bucket(Pid pid) { return control_.buckets[pid % RIARC_PID_BUCKETS]; }

  riarc_control& control_;
  int processes_fd_;
  Mapping<riarc_slot[]> slots_;
  boost::unordered_flat_map<ProcessId, SlotIndex> by_process_;
  std::vector<std::uint64_t> latest_seq_;
  std::vector<SlotIndex> retired_;
  std::vector<SlotIndex> cooling_;
  std::uint64_t free_tail_ = 0;
};

}  // namespace riarc::source
