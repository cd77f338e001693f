// Reaps. The child is gone by the time wait returns, so its exit leaves a note of who it was.
#pragma once

#include "publish.h"

enum {
  WNOHANG = 0x1,
  WUNTRACED = 0x2,
  WEXITED = 0x4,
  WCONTINUED = 0x8,
  WNOWAIT = 0x1000000,
  P_PID = 1,
  CLD_EXITED = 1,
  CLD_DUMPED = 3,
};

static __always_inline __u32 namespace_level(struct task_struct* task) {
  return BPF_CORE_READ(task, thread_pid, level);
}

static __always_inline bool discards_children(struct task_struct* parent) {
  const __u64 ignore = 1;
  return (__u64)BPF_CORE_READ(parent, sighand, action[SIGCHLD - 1].sa.sa_handler) == ignore ||
         BPF_CORE_READ(parent, sighand, action[SIGCHLD - 1].sa.sa_flags) & SA_NOCLDWAIT;
}

// In the parent's trace.
static __always_inline void report_discarded(const struct section* parent, __u32 parent_pid, __u64 process,
                                             __u32 pid) {
  struct riarc_record record = new_record(parent, parent_pid);
  record.kind = RIARC_REAP;
  record.flags = RIARC_DISCARDED;
  record.object = process;
  record.other = (__s32)pid;
  if (wants(parent->kinds, RIARC_REAP)) emit(&record);
}

static __always_inline void expect_reap(struct task_struct* task, __u64 process, __u32 pid) {
  struct task_struct* leader = task->group_leader;
  struct task_struct* parent = leader->real_parent;
  const __u32 parent_pid = pid_of(parent);
  const __u32 waiter = pid_of(leader->parent);
  const bool has_debugger = leader->parent->tgid != parent->tgid;
  // Under a debugger, the kernel discards the child as soon as that has seen it end. A parent that is itself
  // the debugger has to wait for it.
  const bool discarded =
      leader->exit_signal == SIGCHLD && (!leader->ptrace || has_debugger) && discards_children(parent);
  const __u32 noted = discarded && !has_debugger ? 0 : __sync_fetch_and_add(&control.zombies_noted, 1);
  struct zombie zombie = {process, pid, has_debugger ? waiter : 0};

  struct section section;
  if (enter(&section, parent_pid)) {
    if (discarded) {
      report_discarded(&section, parent_pid, process, pid);
    } else {
      zombie.parent = section.slot->process;
      if (__sync_fetch_and_add(&section.slot->zombies, 1) == 0) section.slot->zombies_since = noted;
    }
    leave(&section);
  }
  if (discarded && !has_debugger) return;
  struct upid* upid = upid_at((__u64)BPF_CORE_READ(leader, thread_pid), namespace_level(parent));
  const struct zombie_key key = {BPF_CORE_READ(upid, ns, ns.inum), BPF_CORE_READ(upid, nr)};
  bpf_map_update_elem(&zombies, &key, &zombie, BPF_ANY);
}

// Whether one of the process's zombies can have made way for later ones in the table. That can happen
// somewhat before the table is full.
static __always_inline bool may_have_forgotten_zombie(const struct riarc_slot* slot) {
  return slot->zombies != 0 && (__u32)control.zombies_noted - slot->zombies_since > MAX_ZOMBIES / 2;
}

// `pid` is as the caller sees it. Unless the call says that the child `ended`, it may only have stopped.
__noinline int report_reap(struct scratch* scratch, __u32 pid, bool ended) {
  if (!scratch) return 0;
  struct task_struct* task = bpf_get_current_task_btf();
  struct upid* upid = upid_at((__u64)BPF_CORE_READ(task, thread_pid), namespace_level(task));
  const struct zombie_key key = {BPF_CORE_READ(upid, ns, ns.inum), pid};
  struct zombie* zombie = bpf_map_lookup_elem(&zombies, &key);
  struct riarc_slot* slot = slot_at(scratch->record.slot);
  if (!slot) return 0;

  struct riarc_record* record = &scratch->record;
  record->kind = RIARC_REAP;
  if (zombie) {
    if (zombie->debugger == pid_of(task)) {
      zombie->debugger = 0;
      return 0;
    }
    record->object = zombie->process;
    record->other = (__s32)zombie->pid;
    if (zombie->parent == record->process) __sync_fetch_and_add(&slot->zombies, -1);
    bpf_map_delete_elem(&zombies, &key);
  } else {
    if (may_have_forgotten_zombie(slot))
      emit_blind_spot(scratch, RIARC_FORGOTTEN_CHILD, RIARC_BIT(RIARC_REAP));
    // A debugger also waits for threads, which are no children.
    struct list_head* tracees = BPF_CORE_READ(task, ptraced.next);
    if (!ended || BPF_CORE_READ(tracees, next) != tracees) return 0;
    record->other = (__s32)pid;
  }
  return emit(record);
}

static __always_inline void trace_wait4(struct scratch* scratch, long pid) {
  int status = 0;
  if (pid <= 0) return;
  if (bpf_probe_read_user(&status, sizeof status, POINTER(scratch->args[1])) != 0) {
    report_reap(scratch, pid, !(scratch->args[2] & (WUNTRACED | WCONTINUED)));
  } else if ((status & 0x7f) != 0x7f) {
    report_reap(scratch, pid, true);
  }
}

static __always_inline void trace_waitid(struct scratch* scratch) {
  const __u64 options = scratch->args[3];
  if (options & WNOWAIT || !(options & WEXITED)) return;
  int info[5];  // signo, errno, code, then the pid, after padding in a 64-bit call
  if (bpf_probe_read_user(info, sizeof info, POINTER(scratch->args[2])) == 0) {
    if (info[2] >= CLD_EXITED && info[2] <= CLD_DUMPED)
      report_reap(scratch, scratch->compat ? info[3] : info[4], true);
  } else if (scratch->args[0] == P_PID) {
    report_reap(scratch, scratch->args[1], !(options & (WNOHANG | WUNTRACED | WCONTINUED)));
  } else {
    emit_blind_spot(scratch, RIARC_UNNAMED_CHILD, RIARC_BIT(RIARC_REAP));
  }
}
