// Tells user space of each file that a process runs code from, as it may hold a TLS library.
//
// A file is reported until user space says that it has examined it. A process may end before that.
#pragma once

#include "arch.h"
#include "channel.h"
#include "process.h"

__noinline int report_code(__u64 file, __u64 address, __u32 pid, __u32 watch) {
  struct inode* inode = READ(file, file, f_inode);
  const __u64 parts[] = {(__u64)inode, BPF_CORE_READ(inode, i_ino), BPF_CORE_READ(inode, i_generation),
                         BPF_CORE_READ(inode, i_size), READ_ONCE(control.code_epoch) << 16 | watch};
  struct riarc_mapped_code code = {config.secret, address, pid, watch};
  for (__u32 i = 0; i < sizeof parts / sizeof *parts; ++i) code.key = riarc_path_step(code.key ^ parts[i], 0);
  if (!bpf_map_lookup_elem(&examined_code, &code.key))
    bpf_ringbuf_output(&mapped_code, &code, sizeof code, BPF_RB_FORCE_WAKEUP);
  return 0;
}

static __always_inline void note_mmap(struct pt_regs* regs, struct task_struct* task, long result) {
  __u64 args[CALL_ARGUMENTS];
  read_arguments(regs, CALL_MMAP, false, args);
  if (result < 0 || !(args[2] & PROT_EXEC) || args[3] & MAP_ANONYMOUS) return;
  const __u32 pid = pid_of(task);
  __u32 index = 0;
  const struct riarc_slot* slot = find_slot(pid, &index);
  if (slot && reads_tls(watch_at(slot->watch)->kinds))
    report_code(file_at(args[4]), result, pid, slot->watch);
}
