// The system calls that the probes know.
#pragma once

#include "kernel.h"

// By the shape of their arguments.
enum call {
  CALL_NONE,
  CALL_READ,
  CALL_WRITE,
  CALL_READV,
  CALL_WRITEV,
  CALL_RECV,
  CALL_SEND,
  CALL_RECVFROM,
  CALL_SENDTO,
  CALL_RECVMSG,
  CALL_SENDMSG,
  CALL_RECVMMSG,
  CALL_SENDMMSG,
  CALL_SPLICE,
  CALL_TEE,
  CALL_VMSPLICE,
  CALL_SENDFILE,
  CALL_LISTEN,
  CALL_CONNECT,
  CALL_ACCEPT,
  CALL_GETSOCKOPT,
  CALL_LAST_WITH_DESCRIPTOR = CALL_GETSOCKOPT,
  CALL_WAIT4,
  CALL_WAITID,
  CALL_IO_URING,
  CALL_AIO,
  CALL_SOCKETCALL,
  CALL_OPEN,
  CALL_OPEN_AT,
  CALL_EXEC,
  CALL_EXEC_AT,
  CALL_CLOSE,
  CALL_DUP2,
  CALL_CLOSE_RANGE,
  CALL_LAST_TRACED = CALL_CLOSE_RANGE,
  // Other probes only ask whether a thread is in one of these.
  CALL_KILL,
  CALL_POLL,
  CALL_MMAP,
};

enum { CALL_NUMBERS = 512, CALL_ARGUMENTS = 6 };

// The registers at a probe in a function of a program.
struct function_frame {
  __u64 args[5];
  __u64 result;
  __u64 stack;  // the stack pointer, as it was at the function's first instruction
};
