// Watches of a cgroup subtree. A process that enters one is taken up at its next exec.
#pragma once

#include "lifecycle.h"

enum { MAX_CGROUP_DEPTH = 64, NO_WATCH = -1 };

static long hash_name_byte(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  scratch->key = riarc_path_step(scratch->key, scratch->tail[index & (MAX_NAME - 1)]);
  return 0;
}

// From the top down. Until the root that paths start from has been passed, the key is 0 and matches nothing.
static long descend(__u32 level, struct scratch** context) {
  struct scratch* scratch = *context;
  __u64 ancestor = 0;
  bpf_probe_read_kernel(&ancestor, sizeof ancestor, POINTER(scratch->cursor + level * sizeof ancestor));
  if (READ(cgroup, ancestor, kn, id) == control.cgroup_root) {
    scratch->key = config.secret;
  } else if (scratch->key != 0) {
    scratch->tail[0] = '/';
    const long length =
        bpf_probe_read_kernel_str(&scratch->tail[1], MAX_NAME, READ(cgroup, ancestor, kn, name));
    repeat(AT_MOST(length, MAX_NAME), hash_name_byte, scratch);
  }
  const __u64 key = scratch->key;  // Linux 6.1 takes a key only from the stack
  const __u32* watch = bpf_map_lookup_elem(&cgroups, &key);
  if (watch) scratch->found = (__s32)*watch;
  return watch != NULL;
}

__noinline int watch_above(struct scratch* scratch, __u64 cgroup) {
  if (!scratch) return NO_WATCH;
  scratch->cursor = cgroup + bpf_core_field_offset(struct cgroup, ancestors);
  scratch->key = 0;
  scratch->found = NO_WATCH;
  repeat(AT_MOST(READ(cgroup, cgroup, level) + 1, MAX_CGROUP_DEPTH), descend, scratch);
  return scratch->found;
}

// The watch whose subtree holds the task, or NO_WATCH.
static __always_inline int cgroup_watch(struct scratch* scratch, struct task_struct* task) {
  return watch_above(scratch, (__u64)BPF_CORE_READ(task, cgroups, dfl_cgrp));
}

// `literal` has fewer than 24 bytes.
#define RUNS_FILE_NAMED(task, literal)                                                         \
  ({                                                                                           \
    __u64 found[3] = {};                                                                       \
    const union {                                                                              \
      char text[sizeof found];                                                                 \
      __u64 words[3];                                                                          \
    } wanted = {literal};                                                                      \
    bpf_probe_read_kernel_str(found, sizeof found,                                             \
                              BPF_CORE_READ(task, mm, exe_file, f_path.dentry, d_name.name));  \
    found[0] == wanted.words[0] && found[1] == wanted.words[1] && found[2] == wanted.words[2]; \
  })

// From version 256, systemd starts a helper inside the unit's cgroup, which sets the process up and then
// execs the unit's program. That second exec is the unit's first, as it is with earlier versions.
static __always_inline bool is_systemd_executor(struct task_struct* task) {
  struct task_struct* parent = BPF_CORE_READ(task, real_parent);
  return RUNS_FILE_NAMED(task, "systemd-executor") && RUNS_FILE_NAMED(parent, "systemd");
}

// Makes an untraced process that is in a watched cgroup a root, as if it had been launched.
static __always_inline void enter_by_cgroup(struct task_struct* task, __u32 pid) {
  if (pid == 0 || bpf_map_lookup_elem(&processes, &pid)) return;
  __u64* busy = open_section();
  const int found = cgroup_watch(scratch_of(SCRATCH_EXEC), task);
  struct riarc_watch* watch = watch_at(found);
  if (found != NO_WATCH && READ_ONCE(watch->kinds) && !is_systemd_executor(task)) {
    const __u32 index = take_slot(pid);
    struct riarc_slot* root = slot_at(index);
    if (root)
      *root =
          (struct riarc_slot){.process = new_process(), .pid = pid, .watch = found, .flags = RIARC_DORMANT};
    const long error = root ? bpf_map_update_elem(&processes, &pid, &index, BPF_NOEXIST) : -1;
    if (root) flag_slot(root, index, error ? RIARC_ABANDONED : RIARC_NEW_ROOT);
    if (error && error != -EEXIST) __sync_fetch_and_add(&watch->missed_roots, 1);
  }
  ordered_add(busy, -1);
}
