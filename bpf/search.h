// Finds processes that are already running and enters them in the table. User space runs it over every task,
// on the thread that reads the rings, until a run changes nothing. From the moment that a process is entered
// its forks are inherited, so only children that came before are left for the search.
#pragma once

#include "cgroup.h"
#include "exec.h"

enum { PAGE_BYTES = 4096, MAX_ANCESTORS = 1 << 16 };

static __always_inline void write_record(struct seq_file* out, struct riarc_record* record,
                                         __u32 tail_bytes) {
  const __u32 size = sizeof *record + tail_bytes;
  bpf_seq_write(out, &size, sizeof size);
  bpf_seq_write(out, record, sizeof *record + tail_bytes);
}

static __always_inline void write_obstacle(struct seq_file* out, enum riarc_obstacle which, __u32 pid,
                                           __u32 watch) {
  struct riarc_record record = {
      .object = watch, .amount = which, .other = (__s32)pid, .kind = RIARC_OBSTACLE};
  write_record(out, &record, 0);
}

static __always_inline struct riarc_slot* slot_of(__u32 pid, __u32* index) {
  const __u32* found = bpf_map_lookup_elem(&processes, &pid);
  if (!found) return NULL;
  *index = *found;
  return slot_at(*index);
}

static long ascend(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 task = scratch->cursor;
  const __u32 pid = config.pid_namespace
                        ? namespace_pid((__u64)READ(task_struct, task, signal, pids[PIDTYPE_TGID]))
                        : READ(task_struct, task, tgid);
  scratch->found = pid == control.search.pid;
  scratch->cursor = (__u64)READ(task_struct, task, real_parent);
  return scratch->found || pid == 0;
}

static __always_inline bool in_scope(struct scratch* scratch, struct task_struct* task) {
  if (control.search.pid == 0) return cgroup_watch(scratch, task) == (int)control.search.watch;
  scratch->cursor = (__u64)task;
  repeat(MAX_ANCESTORS, ascend, scratch);
  return scratch->found;
}

static __always_inline void find_obstacles(struct seq_file* out, struct scratch* scratch,
                                           struct task_struct* task) {
  const __u32 pid = pid_of(task);
  if (tid_of(task) == control.search.pid && task->signal->live.counter != 0) {
    const enum riarc_obstacle user_task =
        pid == control.search.pid ? RIARC_TARGET_FOUND : RIARC_TARGET_IS_THREAD;
    write_obstacle(out, task->flags & PF_KTHREAD ? RIARC_TARGET_IS_KERNEL : user_task, pid, 0);
  }
  __u32 index = 0;
  const struct riarc_slot* slot = slot_of(pid, &index);
  if (slot && slot->watch != control.search.watch && in_scope(scratch, task)) {
    write_obstacle(out, RIARC_OTHER_WATCH, pid, slot->watch);
  }
}

// The name given to exec lies after the environment. The stack ends soon after it, so read a page at a time.
static __always_inline void read_file_name_of(struct scratch* scratch, struct task_struct* task) {
  const __u64 start = task->mm->env_end;
  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PATH);
  const __u64 first = AT_MOST(PAGE_BYTES - start % PAGE_BYTES, PAGE_BYTES);
  if (bpf_copy_from_user_task(&scratch->tail[used], first, POINTER(start), task, 0) != 0) return;
  const __u64 second = AT_MOST(PAGE_BYTES - first, PAGE_BYTES);
  bpf_copy_from_user_task(&scratch->tail[used + first], second, POINTER(start + first), task, 0);
  scratch->record.part_bytes[1] = PAGE_BYTES;
  scratch->used = used + PAGE_BYTES;
}

// A server can write a title over its arguments and on into its environment. As for /proc/PID/cmdline, that
// shows in the last byte of the arguments, which is otherwise NUL.
static __always_inline __u64 arguments_end(struct scratch* scratch, struct task_struct* task) {
  const struct mm_struct* memory = task->mm;
  char last = 0;
  bpf_copy_from_user_task(&last, sizeof last, POINTER(memory->arg_end - 1), task, 0);
  if (last == 0 || memory->env_start != memory->arg_end || memory->env_end < memory->arg_end)
    return memory->arg_end;
  scratch->record.flags |= RIARC_TITLE;
  return memory->env_end;
}

static __always_inline void write_attach(struct seq_file* out, struct scratch* scratch,
                                         struct task_struct* task) {
  scratch->used = 0;
  scratch->record.kind = RIARC_ATTACH;
  scratch->record.amount = task->real_cred->uid.val;
  read_path(scratch, path_of(BPF_CORE_READ(task, mm, exe_file)));
  read_file_name_of(scratch, task);

  const __u64 start = task->mm->arg_start;
  const __u64 whole = arguments_end(scratch, task) - start;
  const __u64 used = AT_MOST(scratch->used, 2ULL * RIARC_MAX_PATH);
  __u64 length = AT_MOST(whole, RIARC_MAX_ARGV);
  if (bpf_copy_from_user_task(&scratch->tail[used], length, POINTER(start), task, 0) != 0) length = 0;
  if (length < whole || whole == 0) scratch->record.flags |= RIARC_ARGV_CUT;
  write_record(out, &scratch->record, used + length);
}

// False if the process is gone after all. Its exit probe may have run before the entry was there to be found.
static __always_inline bool insert(struct task_struct* task, struct riarc_slot* slot, __u32 index,
                                   __u32 pid) {
  if (bpf_map_update_elem(&processes, &pid, &index, BPF_NOEXIST) != 0) return false;
  ordered_add(&slot->word, 0);  // orders the insert before the read below
  if (READ_ONCE(task->signal->live.counter) != 0) return true;
  return __sync_fetch_and_or(&slot->flags, RIARC_EXITING) & RIARC_EXITING;
}

// The attach is the process's number 0. The adopt takes a number of its parent's, as a fork would have.
static __always_inline void adopt(struct seq_file* out, struct scratch* scratch, struct task_struct* task,
                                  struct riarc_slot* parent, __u32 parent_index) {
  const __u32 pid = pid_of(task);
  const __u32 index = take_slot(pid);
  struct riarc_slot* slot = slot_at(index);
  if (!slot) {
    write_obstacle(out, RIARC_NO_SLOT, pid, 0);
    return;
  }
  const __u64 mailbox = parent ? parent->word & ((1ULL << RIARC_WORD_SEQ_SHIFT) - 1) & ~RIARC_WORD_CLOSED : 0;
  *slot = (struct riarc_slot){.word = 1ULL << RIARC_WORD_SEQ_SHIFT | mailbox,
                              .process = new_process(),
                              .pid = pid,
                              .watch = control.search.watch};
  scratch->record =
      (struct riarc_record){.process = slot->process, .time_ns = bpf_ktime_get_ns(), .slot = index};
  if (!insert(task, slot, index, pid)) {
    flag_slot(slot, index, RIARC_ABANDONED);
    return;
  }

  struct riarc_record link = {.object = slot->process,
                              .slot = parent_index,
                              .amount = index,
                              .other = (__s32)pid,
                              .kind = RIARC_ADOPT};
  if (parent && take_number(parent, &link, false)) {
    link.process = parent->process;
    link.time_ns = scratch->record.time_ns;
    write_record(out, &link, 0);
  } else {
    flag_slot(slot, index, RIARC_NEW_ROOT);
  }
  write_attach(out, scratch, task);
}

static __always_inline void search_task(struct seq_file* out, struct scratch* scratch,
                                        struct task_struct* task) {
  const __u32 pid = pid_of(task);
  const int watch = (int)control.search.watch;
  __u32 index = 0;
  if (task->flags & (PF_KTHREAD | PF_EXITING) || !task->mm || pid == config.own_pid || slot_of(pid, &index))
    return;

  struct task_struct* parent_task = task->real_parent;
  const __u32 parent_pid = pid_of(parent_task);
  struct riarc_slot* parent = slot_of(parent_pid, &index);
  if (parent && (int)parent->watch != watch) parent = NULL;

  bool parent_is_due = false;
  if (control.search.pid != 0) {
    if (!parent && pid != control.search.pid) return;
  } else {
    if (cgroup_watch(scratch, task) != watch || (!parent && is_systemd_executor(task))) return;
    parent_is_due = !parent && parent_pid != 0 && parent_pid != config.own_pid && parent_task->mm &&
                    !slot_of(parent_pid, &index) && cgroup_watch(scratch, parent_task) == watch &&
                    !is_systemd_executor(parent_task);
  }
  // The fork probe of a new task may be yet to run, and would enter it a second time.
  if (task->__state & TASK_NEW || parent_is_due) {
    write_obstacle(out, RIARC_NOT_YET, pid, 0);
  } else {
    adopt(out, scratch, task, parent, index);
  }
}
