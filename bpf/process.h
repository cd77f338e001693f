// Which processes are traced, and the section in which a probe may work on one.
#pragma once

#include "maps.h"

static __always_inline struct upid* upid_at(__u64 pid, __u64 level) {
  return AS(upid, pid + bpf_core_field_offset(struct pid, numbers) + level * bpf_core_type_size(struct upid));
}

// The number of a struct pid in riarc's namespace, or 0 if it has none there.
__noinline __u32 namespace_pid(__u64 pid) {
  const __u32 depth = READ(pid, pid, level);
  for (__u32 level = 1; level <= MAX_PID_NS_LEVEL && level <= depth; ++level) {
    struct upid* upid = upid_at(pid, level);
    if (BPF_CORE_READ(upid, ns, ns.inum) == config.pid_namespace) return BPF_CORE_READ(upid, nr);
  }
  return 0;
}

static __always_inline __u32 pid_of(struct task_struct* task) {
  if (!config.pid_namespace) return task->tgid;
  return namespace_pid((__u64)BPF_CORE_READ(task, signal, pids[PIDTYPE_TGID]));
}

static __always_inline __u32 tid_of(struct task_struct* task) {
  if (!config.pid_namespace) return task->pid;
  return namespace_pid((__u64)BPF_CORE_READ(task, thread_pid));
}

// An atomic add is a full barrier on every architecture only if its result is used.
static __always_inline void ordered_add(__u64* counter, __s64 amount) {
  __u64 before = __sync_fetch_and_add(counter, amount);
  barrier_var(before);
}

struct section {
  struct riarc_slot* slot;
  __u64* busy;
  __u64 kinds;
  __u32 index;
  __u32 payload_bytes;
};

static __always_inline __u64* open_section(void) {
  __u64* busy = &control.cpus[bpf_get_smp_processor_id() & (RIARC_MAX_CPUS - 1)].busy;
  ordered_add(busy, 1);
  return busy;
}

static __always_inline struct riarc_watch* watch_at(__u32 index) {
  return &control.watches[index & (RIARC_MAX_WATCHES - 1)];
}

static __always_inline void leave(struct section* section) {
  ordered_add(section->busy, -1);
}

static __always_inline struct riarc_bucket* bucket_of(__u32 pid) {
  return &control.buckets[pid & (RIARC_PID_BUCKETS - 1)];
}

// Null if the pid is not in the table. Otherwise it gives the slot's index too.
static __always_inline struct riarc_slot* find_slot(__u32 pid, __u32* index) {
  struct riarc_bucket* bucket = bucket_of(pid);
  if (pid == 0 || READ_ONCE(bucket->slots) == 0) return NULL;
  const __u64 latest = READ_ONCE(bucket->latest);
  *index = latest & (RIARC_MAX_PROCESSES - 1);
  struct riarc_slot* slot = slot_at(*index);
  const __u64 process = slot ? READ_ONCE(slot->process) << RIARC_BUCKET_PROCESS_SHIFT : 0;
  if (process != 0 && (process | *index) == latest && slot->pid == pid && !(slot->flags & RIARC_EXITING))
    return slot;
  const __u32* found = bpf_map_lookup_elem(&processes, &pid);
  if (!found) return NULL;
  *index = *found;
  slot = slot_at(*index);
  if (slot) bucket->latest = READ_ONCE(slot->process) << RIARC_BUCKET_PROCESS_SHIFT | *index;
  return slot;
}

// For a section whose slot has been found. True if the process is traced, and then leave() must follow. Once
// user space has seen a CPU outside any section, it knows that all which that CPU numbered before is
// published or noted as lost. The same keeps it from reusing a slot that a probe still holds.
static __always_inline bool enter_slot(struct section* section, __u32 pid) {
  const struct riarc_slot* slot = section->slot;
  section->busy = open_section();
  const struct riarc_watch* watch = watch_at(slot->watch);
  section->kinds = READ_ONCE(slot->pid) == pid ? READ_ONCE(watch->kinds) : 0;
  section->payload_bytes = watch->payload_bytes;
  if (slot->flags & RIARC_DORMANT) section->kinds &= RIARC_BIT(RIARC_EXEC) | RIARC_BIT(RIARC_EXIT);
  if (section->kinds) return true;
  leave(section);
  return false;
}

static __always_inline bool enter(struct section* section, __u32 pid) {
  section->slot = find_slot(pid, &section->index);
  return section->slot && enter_slot(section, pid);
}

static __always_inline bool wants(__u64 kinds, enum riarc_kind kind) {
  return kinds >> kind & 1;
}

static __always_inline struct riarc_record new_record(const struct section* section, __u32 tid) {
  return (struct riarc_record){.process = section->slot->process, .slot = section->index, .tid = tid};
}

static __always_inline void open_scratch(struct scratch* scratch, const struct section* section, __u32 tid) {
  scratch->record = new_record(section, tid);
  scratch->kinds = section->kinds;
  scratch->payload_bytes = section->payload_bytes;
  scratch->used = 0;
}

static __always_inline __u64 new_process(void) {
  return __sync_fetch_and_add(&control.last_process, 1) + 1;
}

// Takes a slot from the queue that user space fills. Never retries, so it fails only if none is free.
// The slot must be given that pid, which user space counts off again.
static __always_inline __s32 take_slot(__u32 pid) {
  if (__sync_fetch_and_add(&control.free_count, -1) <= 0) {
    __sync_fetch_and_add(&control.free_count, 1);
    return -1;
  }
  ordered_add(&bucket_of(pid)->slots, 1);
  bucket_of(pid)->latest = 0;
  const __u64 head = __sync_fetch_and_add(&control.free_head, 1);
  return (__s32)__sync_lock_test_and_set(&control.free_slots[head & (RIARC_MAX_PROCESSES - 1)], 0) - 1;
}
