// All that the probes know about x86-64: argument registers, and 32-bit programs.
#pragma once

#include <asm/unistd_64.h>

#include "call.h"

enum { TS_COMPAT = 0x2 };

struct pt_regs {
  unsigned long ax, bx, cx, dx, si, di, bp, sp, r8, r9, r10, r14, orig_ax;
} __attribute__((preserve_access_index));

static const __u8 compat_calls[CALL_NUMBERS] = {
    [3] = CALL_READ,         [4] = CALL_WRITE,         [6] = CALL_CLOSE,        [7] = CALL_WAIT4,
    [37] = CALL_KILL,        [63] = CALL_DUP2,         [102] = CALL_SOCKETCALL, [114] = CALL_WAIT4,
    [145] = CALL_READV,      [146] = CALL_WRITEV,      [178] = CALL_KILL,       [187] = CALL_SENDFILE,
    [238] = CALL_KILL,       [239] = CALL_SENDFILE,    [248] = CALL_AIO,        [270] = CALL_KILL,
    [284] = CALL_WAITID,     [313] = CALL_SPLICE,      [315] = CALL_TEE,        [316] = CALL_VMSPLICE,
    [330] = CALL_DUP2,       [335] = CALL_KILL,        [337] = CALL_RECVMMSG,   [345] = CALL_SENDMMSG,
    [362] = CALL_CONNECT,    [363] = CALL_LISTEN,      [364] = CALL_ACCEPT,     [369] = CALL_SENDTO,
    [370] = CALL_SENDMSG,    [371] = CALL_RECVFROM,    [372] = CALL_RECVMSG,    [378] = CALL_READV,
    [379] = CALL_WRITEV,     [417] = CALL_RECVMMSG,    [424] = CALL_KILL,       [425] = CALL_IO_URING,
    [426] = CALL_IO_URING,   [436] = CALL_CLOSE_RANGE, [11] = CALL_EXEC,        [358] = CALL_EXEC_AT,
    [365] = CALL_GETSOCKOPT, [5] = CALL_OPEN,          [8] = CALL_OPEN,         [295] = CALL_OPEN_AT,
    [437] = CALL_OPEN_AT,    [82] = CALL_POLL,         [142] = CALL_POLL,       [168] = CALL_POLL,
    [308] = CALL_POLL,       [309] = CALL_POLL,        [413] = CALL_POLL,       [414] = CALL_POLL,
};

// Longer than it need be: clang 14 puts a table of 32 bytes in a section that its BTF gets wrong.
static const __u8 socketcalls[64] = {
    [3] = CALL_CONNECT,     [4] = CALL_LISTEN,  [5] = CALL_ACCEPT,    [9] = CALL_SEND,
    [10] = CALL_RECV,       [11] = CALL_SENDTO, [12] = CALL_RECVFROM, [16] = CALL_SENDMSG,
    [17] = CALL_RECVMSG,    [18] = CALL_ACCEPT, [19] = CALL_RECVMMSG, [20] = CALL_SENDMMSG,
    [15] = CALL_GETSOCKOPT,
};

// Per call, not per program: 64-bit code can make 32-bit calls.
static __always_inline bool in_compat_call(struct task_struct* task) {
  return task->thread_info.status & TS_COMPAT;
}

static __always_inline __u64 call_number(struct pt_regs* regs) {
  return regs->orig_ax;
}

// The same for another thread, whose registers are known only by their address.
static __always_inline __u64 call_number_at(__u64 regs) {
  return BPF_CORE_READ(AS(pt_regs, regs), orig_ax);
}

// The argument registers still hold their values when the call returns. Gives the call, as socketcall
// names the real one in an argument.
static __always_inline enum call read_arguments(struct pt_regs* regs, enum call call, bool compat,
                                                __u64 args[CALL_ARGUMENTS]) {
  if (!compat) {
    args[0] = regs->di, args[1] = regs->si, args[2] = regs->dx;
    args[3] = regs->r10, args[4] = regs->r8, args[5] = regs->r9;
    return call;
  }
  barrier();  // else the compiler merges the branches into loads at offsets that cannot be relocated
  if (call != CALL_SOCKETCALL) {
    args[0] = (__u32)regs->bx, args[1] = (__u32)regs->cx, args[2] = (__u32)regs->dx;
    args[3] = (__u32)regs->si, args[4] = (__u32)regs->di, args[5] = (__u32)regs->bp;
    return call;
  }
  const __u64 list = (__u32)regs->cx;
  for (__u64 i = 0; i < CALL_ARGUMENTS; ++i) {
    args[i] = 0;
    bpf_probe_read_user(&args[i], sizeof(__u32), POINTER(list + i * sizeof(__u32)));
  }
  return socketcalls[regs->bx & 63];
}

static __always_inline void read_c_frame(struct pt_regs* regs, bool returned, struct function_frame* frame) {
  *frame = (struct function_frame){{regs->di, regs->si, regs->dx, regs->cx, regs->r8},
                                   regs->ax,
                                   regs->sp - (returned ? sizeof(__u64) : 0)};
}

// Go has passed arguments in registers since 1.17.
static __always_inline void read_go_frame(struct pt_regs* regs, struct function_frame* frame) {
  *frame = (struct function_frame){{regs->ax, regs->bx, regs->cx}, regs->ax, regs->sp};
}

// Go keeps this register during a system call too.
static __always_inline __u64 goroutine_in(struct pt_regs* regs) {
  return regs->r14;
}
