// From a system call's number to what it is, on this architecture.
#pragma once

#if defined(RIARC_ARCH_x86_64)
#include "arch_x86_64.h"
#elif defined(RIARC_ARCH_aarch64)
#include "arch_arm64.h"
#else
#error "the probes know only x86-64 and arm64"
#endif

static const __u8 native_calls[CALL_NUMBERS] = {
    [__NR_read] = CALL_READ,
    [__NR_write] = CALL_WRITE,
    [__NR_readv] = CALL_READV,
    [__NR_writev] = CALL_WRITEV,
    [__NR_preadv2] = CALL_READV,
    [__NR_pwritev2] = CALL_WRITEV,
    [__NR_recvfrom] = CALL_RECVFROM,
    [__NR_sendto] = CALL_SENDTO,
    [__NR_recvmsg] = CALL_RECVMSG,
    [__NR_sendmsg] = CALL_SENDMSG,
    [__NR_recvmmsg] = CALL_RECVMMSG,
    [__NR_sendmmsg] = CALL_SENDMMSG,
    [__NR_splice] = CALL_SPLICE,
    [__NR_tee] = CALL_TEE,
    [__NR_vmsplice] = CALL_VMSPLICE,
    [__NR_sendfile] = CALL_SENDFILE,
    [__NR_listen] = CALL_LISTEN,
    [__NR_connect] = CALL_CONNECT,
    [__NR_accept] = CALL_ACCEPT,
    [__NR_accept4] = CALL_ACCEPT,
    [__NR_wait4] = CALL_WAIT4,
    [__NR_waitid] = CALL_WAITID,
    [__NR_io_uring_setup] = CALL_IO_URING,
    [__NR_io_uring_enter] = CALL_IO_URING,
    [__NR_io_submit] = CALL_AIO,
    [__NR_kill] = CALL_KILL,
    [__NR_tkill] = CALL_KILL,
    [__NR_tgkill] = CALL_KILL,
    [__NR_rt_sigqueueinfo] = CALL_KILL,
    [__NR_rt_tgsigqueueinfo] = CALL_KILL,
    [__NR_pidfd_send_signal] = CALL_KILL,
    [__NR_close] = CALL_CLOSE,
    [__NR_dup3] = CALL_DUP2,
    [__NR_close_range] = CALL_CLOSE_RANGE,
    [__NR_execve] = CALL_EXEC,
    [__NR_execveat] = CALL_EXEC_AT,
    [__NR_getsockopt] = CALL_GETSOCKOPT,
    [__NR_openat] = CALL_OPEN_AT,
    [__NR_openat2] = CALL_OPEN_AT,
    [__NR_mmap] = CALL_MMAP,
    [__NR_ppoll] = CALL_POLL,
    [__NR_pselect6] = CALL_POLL,
#ifdef __NR_dup2  // newer architectures lack all of these
    [__NR_dup2] = CALL_DUP2,
    [__NR_open] = CALL_OPEN,
    [__NR_creat] = CALL_OPEN,
    [__NR_poll] = CALL_POLL,
    [__NR_select] = CALL_POLL,
#endif
};

static __always_inline enum call call_numbered(bool compat, __u64 number) {
  if (number >= CALL_NUMBERS) return CALL_NONE;
  return compat ? compat_calls[number] : native_calls[number];
}

static __always_inline enum call call_of(struct task_struct* task, __u64 number) {
  return call_numbered(in_compat_call(task), number);
}
