// The probes' entry points. Each first rejects, as cheaply as it can, what no watch has asked for.
#include "arch.h"
#include "call_return.h"
#include "cgroup.h"
#include "close.h"
#include "connect.h"
#include "exec.h"
#include "lifecycle.h"
#include "mapped_code.h"
#include "search.h"
#include "signals.h"
#include "stall.h"
#include "tls_calls.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("tp_btf/sched_process_fork")
int on_fork(const __u64* context) {
  struct task_struct* parent = AS(task_struct, context[0]);
  struct task_struct* child = AS(task_struct, context[1]);
  struct section section;
  if (child->pid != child->tgid || !enter(&section, pid_of(parent))) return 0;
  if (wants(section.kinds, RIARC_FORK))
    trace_fork(&section, tid_of(parent), pid_of(child), child->real_parent->tgid != parent->tgid);
  leave(&section);
  return 0;
}

SEC("tp_btf/sched_process_exec")
int on_exec(const __u64* context) {
  struct task_struct* task = AS(task_struct, context[0]);
  const __u32 pid = pid_of(task);
  if (control.cgroup_root != 0) enter_by_cgroup(task, pid);
  struct section section;
  if (!enter(&section, pid)) return 0;
  if (reads_tls(watch_at(section.slot->watch)->kinds))
    report_code((__u64)BPF_CORE_READ(task, mm, exe_file), task->mm->start_code, pid, section.slot->watch);
  trace_exec(&section, task, AS(linux_binprm, context[2]));
  leave(&section);
  return 0;
}

SEC("tp_btf/sched_process_exit")
int on_exit(const __u64* context) {
  struct task_struct* task = AS(task_struct, context[0]);
  if (task->signal->live.counter != 0) return 0;
  const __u32 pid = pid_of(task);
  struct section section;
  if (!enter(&section, pid)) return 0;
  trace_exit(&section, task, pid);
  leave(&section);
  return 0;
}

SEC("tp_btf/signal_generate")
int on_signal(const __u64* context) {
  __u64 info = 0;  // the verifier takes a pointer argument never to be null, and this one can be
  bpf_probe_read_kernel(&info, sizeof info, &context[1]);
  trace_signal((int)context[0], AS(kernel_siginfo, info), AS(task_struct, context[2]), (int)context[4]);
  return 0;
}

SEC("tp_btf/inet_sk_error_report")
int on_socket_error(const __u64* context) {
  __u64 sock = 0;  // read so, it is a plain number to the verifier
  bpf_probe_read_kernel(&sock, sizeof sock, context);
  trace_socket_error(sock);
  return 0;
}

// Null if the process is not traced. Otherwise leave() must follow.
static __always_inline struct scratch* enter_call(struct section* section, enum scratch_user user,
                                                  struct task_struct* task, __u32 pid) {
  if (!enter_slot(section, pid)) return NULL;
  struct scratch* scratch = scratch_of(user);
  if (!scratch) {
    leave(section);
    return NULL;
  }
  open_scratch(scratch, section, tid_of(task));
  scratch->compat = in_compat_call(task);
  scratch->note.running = false;
  scratch->check_descriptor = (section->slot->flags & RIARC_NOTES_CALLS) != 0;
  return scratch;
}

SEC("tp_btf/sys_enter")
int on_call_entry(const __u64* context) {
  struct task_struct* task = bpf_get_current_task_btf();
  enum call call = call_of(task, context[1]);
  if (call == CALL_NONE || call > CALL_LAST_TRACED) return 0;
  const __u32 pid = pid_of(task);
  struct section section;
  struct riarc_slot* slot = section.slot = find_slot(pid, &section.index);
  if (!slot) return 0;
  const bool shared = shares_descriptors(task);
  if (!(slot->flags & RIARC_NOTES_CALLS) && (shared || may_skip_calls(task)))
    __sync_fetch_and_or(&slot->flags, RIARC_NOTES_CALLS);
  const bool noted = slot->flags & RIARC_NOTES_CALLS || may_need_note(AS(pt_regs, context[0]), task, call);
  const bool may_block = may_block_in_send(AS(pt_regs, context[0]), task, call, slot);
  const bool ordered = is_ordered_call(call) && wants_order(slot);
  if (!noted && !may_block && !ordered) return 0;

  struct scratch* scratch = enter_call(&section, SCRATCH_CALL_ENTRY, task, pid);
  if (!scratch) return 0;
  call = read_arguments(AS(pt_regs, context[0]), call, scratch->compat, scratch->args);
  if (noted && call != CALL_NONE) note_call(scratch, call, slot->flags, READ_ONCE(slot->closes));
  if (shared && is_send(call) && wants(section.kinds, RIARC_STALL)) {
    const __u64 file = file_at(scratch->args[0]);
    if (file_type(file) == S_IFSOCK) begin_send(inode_of(file));
  }
  if (may_block) announce_long_send(scratch, call);
  if (ordered) begin_ordered_call(scratch, call);
  scratch->check_descriptor = shared;
  if (call >= CALL_EXEC && (shared || wants(section.kinds, RIARC_CLOSE))) trace_close(scratch, call);
  leave(&section);
  return 0;
}

SEC("tp_btf/sys_exit")
int on_call_exit(const __u64* context) {
  struct pt_regs* regs = AS(pt_regs, context[0]);
  const long result = (long)context[1];
  struct task_struct* task = bpf_get_current_task_btf();
  enum call call = call_of(task, call_number(regs));
  if (call == CALL_NONE || call > CALL_LAST_TRACED) {
    if (may_skip_calls(task)) begin_noting_calls(task);
    if (call == CALL_MMAP && config.first_tls_scratch) note_mmap(regs, task, result);
    return 0;
  }
  const __u32 pid = pid_of(task);
  struct section section;
  const struct riarc_slot* slot = section.slot = find_slot(pid, &section.index);
  if (!slot) return 0;
  const bool noted =
      slot->flags & RIARC_NOTES_CALLS || may_skip_calls(task) || may_need_note(regs, task, call);
  if (!noted && (result == -EAGAIN || (result >= 0 && (call == CALL_OPEN || call == CALL_OPEN_AT))))
    return is_ordered_call(call) && wants_order(slot) ? end_ordered_call() : 0;

  struct scratch* scratch = enter_call(&section, SCRATCH_CALL_EXIT, task, pid);
  if (!scratch) return 0;
  call = read_arguments(regs, call, scratch->compat, scratch->args);
  if (call != CALL_NONE && (!noted || take_note(scratch))) trace_return(scratch, call, (int)result);
  if (scratch->note.running && is_send(call)) end_send(scratch->note.inodes[0]);
  if (scratch->kinds & RIARC_ORDER) end_ordered_call();
  leave(&section);
  return 0;
}

SEC("uprobe")
int on_tls(struct pt_regs* regs) {
  const __u64 cookie = bpf_get_attach_cookie(regs);
  struct task_struct* task = bpf_get_current_task_btf();
  struct section section;
  if (!control.tls_files[cookie >> RIARC_TLS_FILE_SHIFT & (RIARC_MAX_TLS_FILES - 1)] ||
      !enter(&section, pid_of(task)))
    return 0;
  if (reads_tls(section.kinds)) trace_tls_function(regs, cookie, &section, task);
  leave(&section);
  return 0;
}

SEC("iter.s/task")
int search(struct bpf_iter__task* context) {
  const __u32 first = 0;
  struct scratch* scratch = bpf_map_lookup_elem(&scratches, &first);
  struct seq_file* out = context->meta->seq;
  struct task_struct* task = context->task;
  if (!scratch || !task) return 0;
  if (control.search.dry_run) {
    find_obstacles(out, scratch, task);
  } else {
    search_task(out, scratch, task);
  }
  return 0;
}

SEC("iter/task")
int scan(struct bpf_iter__task* context) {
  const __u32 first = 0;
  struct task_struct* task = context->task;
  struct section section;
  if (!task || !enter(&section, pid_of(task))) return 0;
  struct scratch* scratch = bpf_map_lookup_elem(&scratches, &first);
  if (scratch && wants(section.kinds, RIARC_STALL)) {
    open_scratch(scratch, &section, tid_of(task));
    scan_task(scratch, task);
  }
  leave(&section);
  return 0;
}
