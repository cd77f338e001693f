// What a send or a receive says about who keeps whom waiting, for watches that ask for stalls.
//
// The scan (stall.h) keeps an entry for each channel that it has found unread. A receive takes it away, and
// learns from it how long the bytes had waited. A send that finds no room makes an entry, for the scan to
// watch until there is room again.
#pragma once

#include "call_note.h"
#include "publish.h"

enum wait_kind { WAIT_UNREAD = 1, WAIT_FOR_ROOM, WAIT_IN_CALL };

// `id` is an inode's number, or a thread's.
static __always_inline __u64 wait_key(enum wait_kind kind, __u32 id) {
  return (__u64)kind << 32 | id;
}

static __always_inline __u32* wait_hint(__u32 inode) {
  return &wait_hints[inode & (HINTS - 1)];
}

// False if the channel certainly has no entry, which spares most calls the lookup.
static __always_inline bool may_have_wait(__u32 inode) {
  return READ_ONCE(control.scan) - READ_ONCE(*wait_hint(inode)) <= 1;
}

// A lower bound, as the kernel counts this in ticks. Never 0, which stands for not known.
static __always_inline __u64 tcp_data_age_ns(__u64 sock) {
  const __s32 ticks = (__s32)((__u32)bpf_jiffies64() - READ(inet_connection_sock, sock, icsk_ack.lrcvtime));
  return ticks > 1 ? (__u64)(ticks - 1) * config.tick_ns : 1;
}

static __always_inline bool is_plain_tcp(const struct scratch* scratch) {
  return scratch->record.transport == RIARC_TCP &&
         READ(sock, scratch->facts.socket, sk_protocol) == IPPROTO_TCP;
}

static __always_inline __s64 queued_for_peer(const struct scratch* scratch) {
  const __u64 sock = scratch->facts.socket;
  return scratch->record.transport == RIARC_TCP ? READ(sock, sock, sk_wmem_queued)
                                                : READ(sock, sock, sk_wmem_alloc.refs.counter);
}

// As poll would say, since that is what a server waits for before it sends more.
static __always_inline bool has_room(const struct scratch* scratch) {
  const __u64 sock = scratch->facts.socket;
  const __s64 queued = queued_for_peer(scratch);
  const __s64 size = READ(sock, sock, sk_sndbuf);
  if (scratch->record.transport != RIARC_TCP) return 4 * queued <= size;
  return 3 * queued <= 2 * size && !(READ(sock, sock, sk_socket, flags) >> SOCK_NOSPACE & 1);
}

static __always_inline bool is_stream_socket(const struct scratch* scratch) {
  return scratch->facts.socket && scratch->facts.socket_type == SOCK_STREAM;
}

static __always_inline void note_side(struct scratch* scratch) {
  if (scratch->record.transport != RIARC_TCP) return;
  scratch->record.flags |=
      was_accepted(tcp_socket_of(scratch->facts.socket)) ? RIARC_ACCEPTED : RIARC_CONNECTED;
}

static __always_inline void append_waited(struct scratch* scratch) {
  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PAYLOAD + 2ULL * MAX_SOCKADDR);
  *(any_u64*)&scratch->tail[used] = scratch->waited_ns;
  scratch->used = used + sizeof(__u64);
  scratch->record.flags |= RIARC_WAITED;
}

// Stores the scratch's `wait`.
__noinline int store_wait(struct scratch* scratch, __u64 key) {
  const struct scratch* stored = scratch ? as_map_value(scratch) : NULL;
  if (!stored) return 0;
  scratch->wait.scan = *wait_hint(scratch->facts.inode) = READ_ONCE(control.scan);
  bpf_map_update_elem(&waits, &key, &stored->wait, BPF_ANY);
  return 0;
}

static __always_inline void await_room(struct scratch* scratch) {
  scratch->record.flags |= RIARC_FULL;
  scratch->wait = (struct wait){.process = scratch->record.process};
  store_wait(scratch, wait_key(WAIT_FOR_ROOM, scratch->facts.inode));
}

// The entry speaks only for the bytes that the scan saw.
__noinline int end_wait(struct scratch* scratch, __u32 bytes) {
  if (!scratch) return 0;
  const bool receiving = scratch->direction == RIARC_RECV;
  const __u64 key = wait_key(receiving ? WAIT_UNREAD : WAIT_FOR_ROOM, scratch->facts.inode);
  const struct wait* wait = bpf_map_lookup_elem(&waits, &key);
  if (!wait) return 0;
  scratch->ends_wait = wait->process != 0;
  if (receiving && bytes <= wait->bytes && READ_ONCE(control.scan) - wait->scan <= 1)
    scratch->waited_ns = bpf_ktime_get_ns() - wait->since_ns;
  bpf_map_delete_elem(&waits, &key);
  return 0;
}

// Another thread may read the answer to a send before that send has returned, and so be reported first. The
// number, from 1 to 255, lets a decoder put them back in order.
static __always_inline void begin_send(__u32 inode) {
  const __u32 place = inode & (HINTS - 1);
  send_numbers[place] = send_numbers[place] % 255 + 1;
  sending_inodes[place] = inode;
}

static __always_inline void end_send(__u32 inode) {
  if (sending_inodes[inode & (HINTS - 1)] == inode) sending_inodes[inode & (HINTS - 1)] = 0;
}

// After the channel has been described.
__noinline int note_transfer(struct scratch* scratch, __u32 bytes) {
  if (!scratch) return 0;
  if (may_have_wait(scratch->facts.inode)) end_wait(scratch, bytes);
  note_side(scratch);
  const __u32 place = scratch->facts.inode & (HINTS - 1);
  if (READ_ONCE(sending_inodes[place]) == scratch->facts.inode)
    scratch->record.call = READ_ONCE(send_numbers[place]);
  if (scratch->direction == RIARC_RECV) {
    if (is_plain_tcp(scratch)) scratch->waited_ns = tcp_data_age_ns(scratch->facts.socket);
  } else if (is_stream_socket(scratch) && !has_room(scratch)) {
    await_room(scratch);
  }
  return 0;
}

// Costs a program that never blocks in a send a few loads.
static __always_inline bool may_block_in_send(struct pt_regs* regs, struct task_struct* task, enum call call,
                                              const struct riarc_slot* slot) {
  if ((!is_send(call) && call != CALL_SENDFILE && call != CALL_SOCKETCALL) ||
      !wants(watch_at(slot->watch)->kinds, RIARC_BACKLOG))
    return false;
  if (in_compat_call(task)) return true;
  __u64 args[CALL_ARGUMENTS];
  read_arguments(regs, call, false, args);
  const __u64 file = file_at(args[0]);
  return !(READ(file, file, f_flags) & O_NONBLOCK) && file_type(file) == S_IFSOCK;
}

// A send is reported when it returns, which a slow peer can put off for ever. So one that may have to wait is
// announced as it begins.
__noinline int announce_long_send(struct scratch* scratch, enum call call) {
  if (!scratch || (!is_send(call) && call != CALL_SENDFILE)) return 0;
  const __u32 fd = scratch->args[0];
  if (describe(scratch, file_at(fd), fd) != A_CHANNEL || !is_stream_socket(scratch) ||
      READ(file, scratch->facts.file, f_flags) & O_NONBLOCK ||
      flags_of_call(scratch->args, call) & MSG_DONTWAIT)
    return 0;
  scratch->buffer = scratch->args[1];
  scratch->length = call == CALL_SENDFILE ? READ_ONCE(scratch->args[3]) : READ_ONCE(scratch->args[2]);
  scratch->vector = call == CALL_WRITEV;
  if (call == CALL_SENDMSG || call == CALL_SENDMMSG) read_message_header(scratch, scratch->args[1]);
  // The kernel counts its own overhead against the buffer too.
  const __u64 bytes = room_of(scratch);
  if (queued_for_peer(scratch) + bytes + bytes / 4 < (__u64)READ(sock, scratch->facts.socket, sk_sndbuf))
    return 0;
  scratch->record.kind = RIARC_BACKLOG;
  scratch->record.flags |= RIARC_FULL;
  return emit_scratch(scratch);
}
