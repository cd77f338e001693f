// Which events follow from the return of each system call.
#pragma once

#include "reap.h"
#include "transfer.h"

// Such a process reads and writes with no call that could be traced, so say once that its trace is
// incomplete.
static __always_inline void trace_asynchronous_io(struct scratch* scratch, bool io_uring) {
  struct riarc_slot* slot = slot_at(scratch->record.slot);
  const __u32 flag = io_uring ? RIARC_USES_IO_URING : RIARC_USES_AIO;
  if (!slot || slot->flags & flag) return;
  __sync_fetch_and_or(&slot->flags, flag);
  // Whatever the watch wants now, as a reload may make it want more.
  emit_blind_spot(scratch, io_uring ? RIARC_IO_URING : RIARC_AIO, ~0ULL);
}

static __always_inline void trace_getsockopt(struct scratch* scratch, int result) {
  const __u32 level = scratch->args[1];
  const __u32 option = scratch->args[2];
  if (level == SOL_SOCKET && option == SO_ERROR && result == 0)
    trace_error_taken(scratch, user_u32(scratch->args[3]));
  if (level == IPPROTO_TCP && option == TCP_ZEROCOPY_RECEIVE) trace_zerocopy_receive(scratch, result);
}

static __always_inline void trace_success(struct scratch* scratch, enum call call, int result) {
  if (call == CALL_LISTEN) {
    trace_connection(scratch, RIARC_LISTEN, scratch->args[0]);
  } else if (call == CALL_ACCEPT) {
    trace_connection(scratch, RIARC_ACCEPT, result);
  } else if (call == CALL_IO_URING || call == CALL_AIO) {
    trace_asynchronous_io(scratch, call == CALL_IO_URING);
  } else if (wants(scratch->kinds, RIARC_REAP)) {
    if (call == CALL_WAIT4) trace_wait4(scratch, result);
    if (call == CALL_WAITID) trace_waitid(scratch);
  }
}

static __always_inline void trace_error(struct scratch* scratch, enum call call, __u32 error) {
  const __u64* args = scratch->args;
  const enum riarc_call failed = call >= CALL_EXEC ? RIARC_CALL_EXEC : RIARC_CALL_OPEN;
  if (call == CALL_ACCEPT) trace_failure(scratch, args[0], RIARC_CALL_ACCEPT, error);
  if (call == CALL_OPEN || call == CALL_EXEC) trace_path_failure(scratch, failed, AT_FDCWD, args[0], error);
  if (call == CALL_OPEN_AT || call == CALL_EXEC_AT)
    trace_path_failure(scratch, failed, (int)args[0], args[1], error);
}

static __always_inline void trace_return(struct scratch* scratch, enum call call, int result) {
  if (result == -ENOSYS) return;  // what a debugger that skips a call leaves by default
  if (call <= CALL_SENDFILE) {
    trace_transfer(scratch, call, result);
  } else if (call == CALL_CONNECT) {
    const __u32 error = result < 0 ? -result : 0;
    scratch->address = scratch->args[1];
    scratch->address_bytes = scratch->args[2];
    if (!trace_connect(scratch, error, false) && error)
      trace_failure(scratch, scratch->args[0], RIARC_CALL_CONNECT, error);
  } else if (call == CALL_GETSOCKOPT) {
    trace_getsockopt(scratch, result);
  } else if (result >= 0) {
    trace_success(scratch, call, result);
  } else {
    trace_error(scratch, call, -result);
  }
}
