#include "source/kernel/process_table.h"

#include <bpf/bpf.h>
#include <fmt/core.h>

#include <atomic>

#include "base/error.h"
#include "source/kernel/bitmap.h"

namespace riarc::source {

ProcessTable::ProcessTable(const Probes& probes)
    : control_(probes.control()),
      processes_fd_(probes.processes_fd()),
      slots_(map_shared<riarc_slot[]>(probes.slots_fd(), RIARC_MAX_PROCESSES * sizeof(riarc_slot),
                                      PROT_READ | PROT_WRITE)),
      latest_seq_(RIARC_MAX_PROCESSES) {
  for (SlotIndex index = 0; index < RIARC_MAX_PROCESSES; ++index) push_free(index);
}

std::optional<SlotIndex> ProcessTable::find(ProcessId process) const {
  const auto found = by_process_.find(process);
  if (found == by_process_.end()) return std::nullopt;
  return found->second;
}

std::optional<SlotIndex> ProcessTable::find_pid(Pid pid) const {
  SlotIndex index = 0;
  if (bpf_map_lookup_elem(processes_fd_, &pid, &index) != 0) return std::nullopt;
  return index;
}

ProcessId ProcessTable::enroll(Pid pid, std::uint32_t watch) {
  const std::optional<SlotIndex> index = pop_free(pid);
  if (!index) {
    throw Error(fmt::format("{} processes are traced already, which is the limit", int{RIARC_MAX_PROCESSES}),
                "End a watch first.");
  }
  const ProcessId process = ++std::atomic_ref(control_.last_process);
  slot(*index) = {.process = process, .pid = pid, .watch = watch, .flags = RIARC_DORMANT | RIARC_NEW_ROOT};
  if (const int error = bpf_map_update_elem(processes_fd_, &pid, &*index, BPF_NOEXIST)) {
    retire(*index);
    throw os_error(fmt::format("cannot trace process {}", pid), -error);
  }
  learn(process, *index);
  call_attention(*index);
  return process;
}

std::uint64_t ProcessTable::seq_in(SlotIndex index, std::uint64_t word) {
  std::uint64_t& latest = latest_seq_[index];
  const std::uint64_t ahead = (word >> RIARC_WORD_SEQ_SHIFT) - latest;
  latest += static_cast<std::int64_t>(ahead << RIARC_WORD_SEQ_SHIFT) >> RIARC_WORD_SEQ_SHIFT;
  return latest;
}

std::uint64_t ProcessTable::hand_over(SlotIndex index, MailboxIndex mailbox) {
  const std::atomic_ref word(slot(index).word);
  __u64 seen = word.load();
  while (!word.compare_exchange_weak(seen, seen ^ (mailbox_in(seen) ^ mailbox) << RIARC_WORD_MAILBOX_SHIFT)) {
  }
  return seq_in(index, seen);
}

void ProcessTable::call_attention(SlotIndex index) {
  set_bit(control_.attention, index);
  std::atomic_ref(control_.any_attention).store(1);
}

std::vector<SlotIndex> ProcessTable::take_attention() {
  std::vector<SlotIndex> marked;
  if (std::atomic_ref(control_.any_attention).exchange(0) != 0) {
    take_bits(control_.attention, [&](SlotIndex index) { marked.push_back(index); });
  }
  return marked;
}

void ProcessTable::retire(SlotIndex index) {
  riarc_slot& retiring = slot(index);
  const Pid pid = std::atomic_ref(retiring.pid).exchange(0);
  const bool exited = (std::atomic_ref(retiring.word).load() & RIARC_WORD_CLOSED) != 0;
  if (!exited && find_pid(pid) == index) bpf_map_delete_elem(processes_fd_, &pid);
  --std::atomic_ref(bucket(pid).slots);
  by_process_.erase(std::atomic_ref(retiring.process).exchange(0));
  retired_.push_back(index);
}

void ProcessTable::recycle() {
  while (!cooling_.empty() && push_free(cooling_.back())) cooling_.pop_back();
  cooling_.insert(cooling_.end(), retired_.begin(), retired_.end());
  retired_.clear();
}

void ProcessTable::shrink() {
  by_process_.rehash(0);
  retired_.shrink_to_fit();
  cooling_.shrink_to_fit();
}

// False while a probe that was given this place in the queue has yet to read it.
bool ProcessTable::push_free(SlotIndex index) {
  const std::atomic_ref place(control_.free_slots[free_tail_ % RIARC_MAX_PROCESSES]);
  if (place.load() != 0) return false;
  latest_seq_[index] = 0;
  place.store(index + 1);
  ++free_tail_;
  ++std::atomic_ref(control_.free_count);
  return true;
}

// The same steps as the probes' take_slot().
std::optional<SlotIndex> ProcessTable::pop_free(Pid pid) {
  const std::atomic_ref count(control_.free_count);
  if (count-- <= 0) {
    ++count;
    return std::nullopt;
  }
  ++std::atomic_ref(bucket(pid).slots);
  std::atomic_ref(bucket(pid).latest).store(0);
  const std::uint64_t head = std::atomic_ref(control_.free_head)++;
  return std::atomic_ref(control_.free_slots[head % RIARC_MAX_PROCESSES]).exchange(0) - 1;
}

}  // namespace riarc::source
