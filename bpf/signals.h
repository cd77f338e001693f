// Signals, seen as they are queued. That also covers those that are read from a signalfd, or that kill
// without a handler, neither of which the delivery tracepoint reports.
#pragma once

#include "arch.h"
#include "publish.h"

enum { SI_TIMER = -2, SI_SIGIO = -5, TRACE_SIGNAL_IGNORED = 1, TRACE_SIGNAL_OVERFLOW_FAIL = 3 };

// The tracepoint also fires in interrupts, on top of whatever was running. Those signals are marked as
// the kernel's, by their code or by an `info` of 1, so a bystander that is in a kill call is not blamed.
// Newer kernels give an `info` of 0 for a plain kill.
static __always_inline bool sent_by_call(struct task_struct* task, struct kernel_siginfo* info) {
  int code = 0;
  if (info && bpf_probe_read_kernel(&code, sizeof code, &info->si_code) != 0) return false;
  if (code > 0 || (code <= SI_TIMER && code >= SI_SIGIO)) return false;
  return call_of(task, call_number(AS(pt_regs, bpf_task_pt_regs(task)))) == CALL_KILL;
}

static __always_inline void report_signal(enum riarc_kind kind, struct task_struct* task, int signal,
                                          __u32 other) {
  struct section section;
  if (!enter(&section, pid_of(task))) return;
  struct riarc_record record = new_record(&section, tid_of(task));
  record.kind = kind;
  record.amount = signal;
  record.other = (__s32)other;
  if (wants(section.kinds, kind)) emit(&record);
  leave(&section);
}

static __always_inline void trace_signal(int signal, struct kernel_siginfo* info, struct task_struct* target,
                                         int result) {
  if (result == TRACE_SIGNAL_OVERFLOW_FAIL) return;  // the queue was full, and the call fails
  struct task_struct* sender = bpf_get_current_task_btf();
  if (sent_by_call(sender, info)) {
    report_signal(RIARC_KILL, sender, signal, pid_of(target));
    report_signal(RIARC_SIGNAL, target, signal, pid_of(sender));
  } else if (result != TRACE_SIGNAL_IGNORED) {
    report_signal(RIARC_SIGNAL, target, signal, 0);
  }
}
