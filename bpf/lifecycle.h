// Fork and exit, and with them the membership of a tree.
#pragma once

#include "publish.h"
#include "reap.h"

static __always_inline struct riarc_moment moment_of(const struct riarc_record* record) {
  return (struct riarc_moment){record->word, record->time_ns, record->tid, record->amount};
}

static __always_inline void flag_slot(struct riarc_slot* slot, __u32 index, enum riarc_slot_flag flag) {
  __sync_fetch_and_or(&slot->flags, flag);
  call_attention(index);
}

// The child has not run yet, so it is in the table before its first event.
static __always_inline void trace_fork(struct section* parent, __u32 tid, __u32 child_pid, bool sibling) {
  struct riarc_record record = new_record(parent, tid);
  record.amount = record.flags =
      sibling ? RIARC_SIBLING : 0;  // the moment keeps the flags in place of a status
  if (!take_number(parent->slot, &record, false)) return;

  const __u32 index = take_slot(child_pid);
  struct riarc_slot* child = slot_at(index);
  if (child) {
    *child = (struct riarc_slot){
        .word = record.word & ((1ULL << RIARC_WORD_SEQ_SHIFT) - 1),
        .process = new_process(),
        .pid = child_pid,
        .watch = parent->slot->watch,
        .parent_slot = parent->index,
        .parent = record.process,
        .fork = moment_of(&record),
    };
  }
  if (!child || bpf_map_update_elem(&processes, &child_pid, &index, BPF_ANY) != 0) {
    if (child) flag_slot(child, index, RIARC_ABANDONED);
    note_loss(parent->slot, parent->index, RIARC_BIT(RIARC_FORK) | RIARC_LOST_TABLE_FULL);
    return;
  }

  record.kind = RIARC_FORK;
  record.object = child->process;
  record.amount = index;
  record.other = (__s32)child_pid;
  if (!publish(parent->slot, &record, sizeof record)) flag_slot(child, index, RIARC_FORK_LOST);
}

// What wait will say.
static __always_inline __u32 exit_status(struct task_struct* task) {
  struct signal_struct* signal = task->signal;
  return signal->flags & SIGNAL_GROUP_EXIT ? signal->group_exit_code : task->group_leader->exit_code;
}

// Runs when no thread is left. Threads that end together can all see that, and the flag picks one.
static __always_inline void trace_exit(struct section* section, struct task_struct* task, __u32 pid) {
  struct riarc_slot* slot = section->slot;
  if (__sync_fetch_and_or(&slot->flags, RIARC_EXITING) & RIARC_EXITING) return;
  bpf_map_delete_elem(&processes, &pid);

  struct riarc_record record = new_record(section, tid_of(task));
  record.kind = RIARC_EXIT;
  record.amount = exit_status(task);
  take_number(slot, &record, true);
  slot->exit = moment_of(&record);
  if (!publish(slot, &record, sizeof record)) flag_slot(slot, section->index, RIARC_EXIT_LOST);

  if (wants(section->kinds, RIARC_REAP)) expect_reap(task, record.process, pid);
}
