// Events that concern a channel as a whole.
#pragma once

#include "channel.h"
#include "publish.h"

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
