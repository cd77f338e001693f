// Listen, connect, accept and close.
#pragma once

#include "arch.h"
#include "channel.h"
#include "publish.h"

enum { CLOSE_RANGE_CLOEXEC = 0x4 };

// A program learns how a non-blocking connect went by calling it again.
static __always_inline bool connect_was_reported(const struct scratch* scratch) {
  if (scratch->record.transport != RIARC_TCP) return false;
  const __u64 sock = scratch->socket;
  struct connection* known = bpf_map_lookup_elem(&connections, &sock);
  return known && known->channel == scratch->record.object &&
         __sync_lock_test_and_set(&known->connect_reported, 1);
}

__noinline int trace_connection(struct scratch* scratch, __u32 kind, __u32 fd) {
  if (!scratch || !wants(scratch->kinds, kind)) return 0;
  const enum descriptor found = describe(scratch, fd);
  if (found == NOT_OPEN && kind != RIARC_CLOSE) emit_blind_spot(scratch, RIARC_DESCRIPTOR_GONE);
  if (found != A_CHANNEL) return 0;
  if (kind == RIARC_CLOSE && READ(file, scratch->file, f_mode) & FMODE_PATH) return 0;
  if (kind == RIARC_CONNECT) {
    // With no peer, a datagram socket has just been disconnected.
    const bool no_peer = scratch->socket_type == SOCK_DGRAM && scratch->record.part_bytes[1] == 0;
    if (no_peer || connect_was_reported(scratch)) return 0;
  }
  scratch->record.kind = kind;
  scratch->record.amount = 0;
  return emit_scratch(scratch);
}

static long close_one_of_range(__u32 index, struct scratch** context) {
  trace_connection(*context, RIARC_CLOSE, (*context)->args[0] + index);
  return 0;
}

// Runs before the call, as the object is gone after it. These calls do not fail on an open descriptor.
static __always_inline void trace_close(struct scratch* scratch, enum call call) {
  const __u32 first = scratch->args[0];
  const __u32 second = scratch->args[1];
  if (call == CALL_CLOSE) {
    trace_connection(scratch, RIARC_CLOSE, first);
  } else if (call == CALL_DUP2) {
    const __u64 file = file_at(first);
    if (file && file != file_at(second)) trace_connection(scratch, RIARC_CLOSE, second);
  } else if (!(scratch->args[2] & CLOSE_RANGE_CLOEXEC)) {
    const __u32 table_size = bpf_get_current_task_btf()->files->fdt->max_fds;
    const __u32 last = second < table_size ? second : table_size - 1;
    if (first <= last) bpf_loop(last - first + 1, close_one_of_range, &scratch, 0);
  }
}
