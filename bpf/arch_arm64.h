// All that the probes know about arm64: argument registers, and 32-bit programs.
#pragma once

#include "call.h"

// The BPF target does not tell another architecture's headers its word size.
#undef __BITS_PER_LONG
#define __BITS_PER_LONG 64
#include <asm-generic/unistd.h>

enum { TIF_32BIT = 22 };

struct pt_regs {
  __u64 regs[31];
  __u64 sp;
  __u64 orig_x0;
  __s32 syscallno;
} __attribute__((preserve_access_index));

static const __u8 compat_calls[CALL_NUMBERS] = {
    [3] = CALL_READ,          [4] = CALL_WRITE,        [6] = CALL_CLOSE,      [11] = CALL_EXEC,
    [37] = CALL_KILL,         [63] = CALL_DUP2,        [114] = CALL_WAIT4,    [145] = CALL_READV,
    [146] = CALL_WRITEV,      [178] = CALL_KILL,       [187] = CALL_SENDFILE, [238] = CALL_KILL,
    [239] = CALL_SENDFILE,    [246] = CALL_AIO,        [268] = CALL_KILL,     [280] = CALL_WAITID,
    [283] = CALL_CONNECT,     [284] = CALL_LISTEN,     [285] = CALL_ACCEPT,   [289] = CALL_SEND,
    [290] = CALL_SENDTO,      [291] = CALL_RECV,       [292] = CALL_RECVFROM, [296] = CALL_SENDMSG,
    [297] = CALL_RECVMSG,     [340] = CALL_SPLICE,     [342] = CALL_TEE,      [343] = CALL_VMSPLICE,
    [358] = CALL_DUP2,        [363] = CALL_KILL,       [365] = CALL_RECVMMSG, [366] = CALL_ACCEPT,
    [374] = CALL_SENDMMSG,    [387] = CALL_EXEC_AT,    [392] = CALL_READV,    [393] = CALL_WRITEV,
    [417] = CALL_RECVMMSG,    [424] = CALL_KILL,       [425] = CALL_IO_URING, [426] = CALL_IO_URING,
    [436] = CALL_CLOSE_RANGE, [295] = CALL_GETSOCKOPT, [5] = CALL_OPEN,       [8] = CALL_OPEN,
    [322] = CALL_OPEN_AT,     [437] = CALL_OPEN_AT,    [142] = CALL_POLL,     [168] = CALL_POLL,
    [335] = CALL_POLL,        [336] = CALL_POLL,       [413] = CALL_POLL,     [414] = CALL_POLL,
};

static __always_inline bool in_compat_call(struct task_struct* task) {
  return task->thread_info.flags >> TIF_32BIT & 1;
}

static __always_inline __u64 call_number(struct pt_regs* regs) {
  return regs->syscallno;
}

// The same for another thread, whose registers are known only by their address.
static __always_inline __u64 call_number_at(__u64 regs) {
  return BPF_CORE_READ(AS(pt_regs, regs), syscallno);
}

// The result has taken the place of the first argument.
static __always_inline enum call read_arguments(struct pt_regs* regs, enum call call, bool compat,
                                                __u64 args[CALL_ARGUMENTS]) {
  const __u64 width = compat ? (__u32)-1 : (__u64)-1;
  args[0] = regs->orig_x0 & width, args[1] = regs->regs[1] & width, args[2] = regs->regs[2] & width;
  args[3] = regs->regs[3] & width, args[4] = regs->regs[4] & width, args[5] = regs->regs[5] & width;
  return call;
}

static __always_inline void read_c_frame(struct pt_regs* regs, bool returned __attribute__((unused)),
                                         struct function_frame* frame) {
  *frame = (struct function_frame){
      {regs->regs[0], regs->regs[1], regs->regs[2], regs->regs[3], regs->regs[4]}, regs->regs[0], regs->sp};
}

// Go has passed arguments in registers since 1.18.
static __always_inline void read_go_frame(struct pt_regs* regs, struct function_frame* frame) {
  read_c_frame(regs, false, frame);
}

// Go keeps this register during a system call too.
static __always_inline __u64 goroutine_in(struct pt_regs* regs) {
  return regs->regs[28];
}
