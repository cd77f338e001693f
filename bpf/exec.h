// What an exec started: the executable's path, the file asked for, and the arguments.
#pragma once

#include "close.h"
#include "path.h"
#include "publish.h"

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
  read_path(scratch, path_of(BPF_CORE_READ(task, mm, exe_file)));
  read_file_name(scratch, program->filename);
  read_argv(scratch, task->mm);
  emit_scratch(scratch);
  __sync_fetch_and_and(&section->slot->flags, ~(RIARC_DORMANT | RIARC_USES_IO_URING | RIARC_USES_AIO));
}
