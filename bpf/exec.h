// What an exec started: the executable's path, the file asked for, and the arguments.
#pragma once

#include "close.h"
#include "publish.h"

// Appends one name, or crosses one mount. bpf_d_path is not allowed in tracepoints.
static long climb(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  struct dentry* dentry = AS(dentry, scratch->dentry);
  struct mount* mount = AS(mount, scratch->mount);

  if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) {
    struct mount* above = BPF_CORE_READ(mount, mnt_parent);
    if (above == mount) {
      scratch->record.flags &= ~RIARC_PATH_CUT;
      return 1;
    }
    scratch->dentry = (__u64)BPF_CORE_READ(mount, mnt_mountpoint);
    scratch->mount = (__u64)above;
    return 0;
  }

  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PATH);
  const long length =
      bpf_probe_read_kernel_str(&scratch->tail[used], MAX_NAME, BPF_CORE_READ(dentry, d_name.name));
  if (length <= 0 || used + length > RIARC_MAX_PATH) return 1;
  scratch->used = used + length;
  scratch->dentry = (__u64)BPF_CORE_READ(dentry, d_parent);
  if (scratch->dentry != (__u64)dentry) return 0;
  scratch->record.flags &= ~RIARC_PATH_CUT;  // a file in no folder, such as a memfd
  return 1;
}

static __always_inline void read_path(struct scratch* scratch, struct file* file) {
  scratch->dentry = (__u64)BPF_CORE_READ(file, f_path.dentry);
  scratch->mount = (__u64)BPF_CORE_READ(file, f_path.mnt) - bpf_core_field_offset(struct mount, mnt);
  scratch->record.flags |= RIARC_PATH_CUT;
  repeat(RIARC_MAX_PATH, climb, scratch);
  scratch->record.part_bytes[0] = scratch->used;
}

static __always_inline void read_file_name(struct scratch* scratch, const char* name) {
  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PATH);
  const long length = bpf_probe_read_kernel_str(&scratch->tail[used], RIARC_MAX_PATH, name);
  if (length <= 0) return;
  scratch->record.part_bytes[1] = length - 1;
  scratch->used = used + length - 1;
}

// The kernel has only just written these pages, so they are present.
static __always_inline void read_argv(struct scratch* scratch, struct mm_struct* memory) {
  const __u64 used = AT_MOST(scratch->used, 2ULL * RIARC_MAX_PATH);
  const __u64 whole = memory->arg_end - memory->arg_start;
  __u64 length = AT_MOST(whole, RIARC_MAX_ARGV);
  if (bpf_probe_read_user(&scratch->tail[used], length, POINTER(memory->arg_start)) != 0) length = 0;
  if (length < whole) scratch->record.flags |= RIARC_ARGV_CUT;
  scratch->used = used + length;
}

static __always_inline void trace_exec(struct section* section, struct task_struct* task,
                                       struct linux_binprm* program) {
  struct scratch* scratch = scratch_of(SCRATCH_EXEC);
  if (!scratch) return;
  open_scratch(scratch, section, tid_of(task));
  if (wants(section->kinds, RIARC_CLOSE)) {
    trace_closed_on_exec(scratch);
    open_scratch(scratch, section, tid_of(task));
  }
  scratch->record.kind = RIARC_EXEC;
  scratch->record.amount = (__u32)bpf_get_current_uid_gid();
  read_path(scratch, BPF_CORE_READ(task, mm, exe_file));
  read_file_name(scratch, program->filename);
  read_argv(scratch, task->mm);
  emit_scratch(scratch);
  __sync_fetch_and_and(&section->slot->flags, ~(RIARC_DORMANT | RIARC_BLIND));
}
