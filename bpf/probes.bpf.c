// The probes' entry points. Each first rejects, as cheaply as it can, what no watch has asked for.
#include "arch.h"
#include "cgroup.h"
#include "close.h"
#include "connection.h"
#include "exec.h"
#include "lifecycle.h"
#include "reap.h"
#include "search.h"
#include "signals.h"
#include "transfer.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("tp_btf/sched_process_fork")
int on_fork(const __u64* context) {
  struct task_struct* parent = AS(task_struct, context[0]);
  struct task_struct* child = AS(task_struct, context[1]);
  struct section section;
  if (child->pid != child->tgid || !enter(&section, pid_of(parent))) return 0;
  if (wants(section.kinds, RIARC_FORK)) trace_fork(&section, tid_of(parent), pid_of(child));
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

// Its reads and writes make no call that could be traced, so say once that the trace is incomplete.
static __always_inline void trace_asynchronous_io(struct scratch* scratch, enum riarc_blind_spot spot) {
  struct riarc_slot* slot = slot_at(scratch->record.slot);
  if (!slot || slot->flags & RIARC_BLIND) return;
  __sync_fetch_and_or(&slot->flags, RIARC_BLIND);
  emit_blind_spot(scratch, spot);
}

static __always_inline void trace_return(struct scratch* scratch, enum call call, long result) {
  if (call == CALL_NONE || (result < 0 && call != CALL_CONNECT)) return;
  if (call <= CALL_SENDFILE) {
    trace_transfer(scratch, call, result);
  } else if (call == CALL_LISTEN) {
    trace_connection(scratch, RIARC_LISTEN, scratch->args[0]);
  } else if (call == CALL_CONNECT) {
    trace_connection(scratch, RIARC_CONNECT, scratch->args[0]);
  } else if (call == CALL_ACCEPT) {
    trace_connection(scratch, RIARC_ACCEPT, result);
  } else if (call == CALL_IO_URING || call == CALL_AIO) {
    trace_asynchronous_io(scratch, call == CALL_AIO ? RIARC_AIO : RIARC_IO_URING);
  } else if (wants(scratch->kinds, RIARC_REAP)) {
    if (call == CALL_WAIT4) trace_wait4(scratch, result);
    if (call == CALL_WAITID) trace_waitid(scratch);
  }
}

// Null if the process is not traced. Otherwise leave() must follow.
static __always_inline struct scratch* enter_call(struct section* section, enum scratch_user user,
                                                  struct task_struct* task) {
  if (!enter(section, pid_of(task))) return NULL;
  struct scratch* scratch = scratch_of(user);
  if (!scratch) {
    leave(section);
    return NULL;
  }
  open_scratch(scratch, section, tid_of(task));
  scratch->compat = in_compat_call(task);
  return scratch;
}

SEC("tp_btf/sys_exit")
int on_call_exit(const __u64* context) {
  struct pt_regs* regs = AS(pt_regs, context[0]);
  const long result = (long)context[1];
  struct task_struct* task = bpf_get_current_task_btf();
  const enum call call = call_of(task, call_number(regs));
  if (call == CALL_NONE || call > CALL_LAST_AT_EXIT || (result < 0 && result != -EINPROGRESS)) return 0;

  struct section section;
  struct scratch* scratch = enter_call(&section, SCRATCH_CALL_EXIT, task);
  if (!scratch) return 0;
  trace_return(scratch, read_arguments(regs, call, scratch->compat, scratch->args), result);
  leave(&section);
  return 0;
}

// Attached only while a watch wants close events.
SEC("tp_btf/sys_enter")
int on_call_entry(const __u64* context) {
  struct task_struct* task = bpf_get_current_task_btf();
  const enum call call = call_of(task, context[1]);
  if (call < CALL_FIRST_AT_ENTRY) return 0;

  struct section section;
  struct scratch* scratch = enter_call(&section, SCRATCH_CALL_ENTRY, task);
  if (!scratch) return 0;
  read_arguments(AS(pt_regs, context[0]), call, scratch->compat, scratch->args);
  if (wants(section.kinds, RIARC_CLOSE)) trace_close(scratch, call);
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
